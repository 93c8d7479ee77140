"""Every public function on many kinds of graph, beside an earlier commit."""
