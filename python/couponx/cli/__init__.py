"""The `couponx` command, a thin face on the Python API."""

from couponx.cli.entry import run_command

# Each is a module here with register(commands) and run(args).
_COMMANDS = (
    "demo",
    "fit",
    "compare",
    "report",
    "replicate",
    "batch",
    "value",
    "check",
    "simulate",
    "market",
    "forecast",
    "design",
    "backtest",
    "split",
    "trial",
    "synth",
    "info",
)


def main(argv: list[str] | None = None) -> int:
    return run_command(_COMMANDS, argv)
