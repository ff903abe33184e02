"""A contract for import-linter: no module imports itself by way of others, however late it does so.

The built-in `acyclic_siblings` sees neither a cycle through a package's own `__init__` nor a module that is imported
by its name in a string. Imports for the type checker count too.
"""

import re
from pathlib import Path

from grimp import ImportGraph, build_graph
from importlinter import Contract, ContractCheck, output


class NoCycles(Contract):
    def check(self, graph: ImportGraph, verbose: bool, **kwargs: object) -> ContractCheck:
        graph = build_graph("ecgsr", cache_dir=None)
        for path in Path("ecgsr").rglob("*.py"):
            importer = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
            # The migration names modules that it does not import.
            text = "" if path.stem == "migration" else path.read_text("utf-8")
            for name, is_pattern in re.findall(r'"(ecgsr(?:\.\w+)+)(\.\{)?', text):
                for imported in graph.find_children(name) if is_pattern else {name} & graph.modules:
                    graph.add_import(importer=importer, imported=imported)
        for name in re.findall(r"^from (\S+)", Path("ecgsr/__init__.pyi").read_text("utf-8"), re.M):
            graph.add_import(importer="ecgsr", imported=f"ecgsr{name}")
        cycles = []
        for importer in sorted(graph.modules):
            for imported in sorted(graph.find_modules_directly_imported_by(importer) - {importer}):
                if way_back := graph.find_shortest_chain(imported, importer):
                    cycles.append((importer, *way_back))
        return ContractCheck(kept=not cycles, metadata={"cycles": cycles})

    def render_broken_contract(self, check: ContractCheck) -> None:
        shown: set[str] = set()
        # One wrong import closes many cycles, of which the shortest says the most.
        for cycle in sorted(check.metadata["cycles"], key=len):
            if len(shown & set(cycle)) < 2:
                output.print_error(" -> ".join(cycle), bold=False)
                shown |= set(cycle)
