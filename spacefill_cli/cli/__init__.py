"""The command line. Only this package knows Typer and Rich."""
