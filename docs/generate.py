"""Write api.md from the docstrings. With --picture, also draw the examples' pictures."""

import doctest
import inspect
import re
import sys
from pathlib import Path

import nx_bpw

HERE = Path(__file__).parent
TOPICS = {
    "On networkx": "hardcore_sample independence_polynomial is_claw_free bipartite_pathwidth",
    "Sampling": "hardcore_samples GlauberChain",
    "Counting": "independent_set_counts independent_set_count "
    "partition_function matching_polynomial "
    "log_partition_function "
    "log_independent_set_count hardcore_marginals hardcore_expectation",
    "Fitting": "fit_weights",
    "The largest sets, and listing": "maximum_independent_set independence_number independent_sets "
    "max_weight_independent_sets IndependentSets",
    "Structure": "find_claw is_fork_free find_fork is_fast find_fast_obstruction pathwidth "
    "is_path_decomposition pathwidth_bounds bipartite_pathwidth_bounds",
    "The theorem": "mixing_time_bound canonical_path blow_up",
    "Graphs": "from_networkx line_graph Graph",
    "Compiling": "precompile",
    "Results and errors": "Samples Diagnostics Marginals FittedWeights Estimate WidthBounds "
    "PathState LimitExceeded ConvergenceError SlowMixing",
    "Drawing": "drawing.draw_sample drawing.draw_marginals drawing.draw_path_decomposition "
    "drawing.draw_traces",
}
INTRODUCTION = """# API

This page is generated from the docstrings by `docs/generate.py`. Every name is in `nx_bpw`. The
first four are also on `networkx`. The examples assume `import networkx as nx, nx_bpw`.
"""


def public_objects():
    """Yield (topic, name, object), each class followed by its documented members."""
    for topic, names in TOPICS.items():
        for name in names.split():
            owner = nx_bpw.drawing if "." in name else nx_bpw
            value = getattr(owner, name.rpartition(".")[2])
            yield topic, name, value
            for key, member in vars(value).items() if inspect.isclass(value) else ():
                is_code = callable(member) or isinstance(member, property)
                if not key.startswith("_") and is_code and member.__doc__:
                    yield topic, f"{name}.{key}", member


def _signature(value):
    if not (inspect.isfunction(value) or value is nx_bpw.GlauberChain):
        return ""
    parameters = inspect.signature(value).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(plain))


def _section(title, body):
    if title == "Examples":
        return f"```pycon\n{body}\n```"
    if title == "See Also":
        names = [line.partition(" : ") for line in body.splitlines()]
        body = "\n".join(f"- `{name}`{text and ': '}{text}" for name, _, text in names)
    if title in ("Parameters", "Returns", "Raises", "Attributes"):
        entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", body)]
        lines = [f"- `{head}`{text and ': '}{' '.join(text.split())}" for head, _, text in entries]
        body = "\n".join(lines)
    return f"**{title}**\n\n{body}"


def _markdown(docstring):
    text = docstring.replace("``", "`").replace(".. [1]", "[1]").replace("[1]_", "[1]")
    opening, *rest = re.split(r"\n\n([\w ]+)\n-+\n", text)
    return "\n\n".join([opening, *map(_section, rest[::2], rest[1::2])])


def api_page():
    parts, last_topic = [INTRODUCTION], None
    for topic, name, value in public_objects():
        if topic != last_topic:
            parts.append(f"## {topic}\n")
        last_topic = topic
        parts.append(f"### {name}\n")
        if signature := _signature(value):
            parts.append(f"`{name}{signature}`\n")
        parts.append(_markdown(inspect.getdoc(value)) + "\n")
    return "\n".join(parts)


def draw_pictures():
    """Run each section that shows a picture, and save what it draws."""
    import matplotlib.pyplot as plt
    import networkx as nx

    for page in (HERE.parent / "README.md", HERE / "examples.md"):
        for section in page.read_text(encoding="utf-8").split("\n## "):
            if image := re.search(r"!\[.*\]\((.*)\)", section):
                plt.figure(figsize=(4.5, 4.5))
                doctest.run_docstring_examples(section, {"nx": nx, "nx_bpw": nx_bpw})
                plt.savefig(page.parent / image[1], dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    (HERE / "api.md").write_text(api_page(), encoding="utf-8")
    if "--picture" in sys.argv:
        draw_pictures()
