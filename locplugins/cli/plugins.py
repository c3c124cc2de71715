"""`list`."""

import inspect

from locplugins.cli.terminal import show_table
from locplugins.core import registry


def list_plugins() -> None:
    """List the algorithms, local searches and model parts that are installed."""
    from locplugins.reports.table import Table

    for kind in registry.KINDS:
        rows = [
            [
                name,
                registry.provider(registry.declared(kind)[name]),
                (inspect.getdoc(plugin) or "").partition("\n")[0],
            ]
            for name, plugin in registry.available(kind).items()
        ]
        show_table(
            Table(
                kind.replace("_", " ").capitalize(),
                ["name", "package", "what it is"],
                rows,
                (0, 1, 2),
            )
        )
