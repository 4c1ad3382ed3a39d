"""Results are printed as Markdown tables, in the form that docs/benchmarks.md shows them."""


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")
