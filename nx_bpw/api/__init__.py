"""The documented functions. Labels and argument checks stop here."""
