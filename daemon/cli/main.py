"""The `cpms` command: which commands there are, and how a mistake reaches the user."""

import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from daemon.cli import (
    alerts,
    audit,
    bench,
    clock,
    collect,
    export,
    importing,
    keeping,
    query,
    record,
    report,
    running,
    site_files,
    stacktest,
    status,
    user,
    verify,
)
from daemon.cli.common import DEFAULT_SITE_FILE, SiteFile, load
from daemon.cli.doctor import doctor
from daemon.errors import UserError

app = typer.Typer(
    help="Continuous parameter monitoring under 40 CFR part 63. Start with: cpms demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("cpms", version("cpms"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def demo() -> None:
    """Run a simulated plant, the daemon, a broker and the console in one."""
    from daemon.cli.demo import run

    run()


@app.command()
def check(config: SiteFile = DEFAULT_SITE_FILE) -> None:
    """Validate the site file, and show how it will be applied."""
    from daemon.cli.check import show

    show(load(config))


app.command("init")(site_files.init)
app.command("points")(site_files.points)
app.command("profiles")(site_files.profiles)
app.command("scan")(bench.scan)
app.command("probe")(bench.probe)
app.command("read")(bench.read)
app.command("doctor")(doctor)
app.command("run")(running.run)
app.command("status")(status.status)
app.add_typer(record.app, name="record")
app.command("import")(importing.import_file)
app.command("export")(export.export)
app.command("report")(report.report)
app.command("evidence")(report.evidence)
app.command("query")(query.query)
app.command("stacktest")(stacktest.stacktest)
app.command("collect")(collect.collect)
app.command("test-alert")(alerts.send_test_alert)
app.command("verify")(verify.verify)
app.command("audit")(audit.audit)
app.command("clock")(clock.clock)
app.command("backup")(keeping.backup)
app.command("restore")(keeping.restore)
app.add_typer(user.app, name="user")


@app.command()
def simulate(
    config: Annotated[
        Path | None,
        typer.Option(
            "-c",
            "--config",
            envvar="CPMS_CONFIG",
            metavar="FILE",
            help="Stand in for this site file's instruments. Without one: the demo plant's.",
        ),
    ] = None,
    speed: Annotated[float, typer.Option(help="How many times as fast the plant runs.")] = 1.0,
    scenario: Annotated[Path | None, typer.Option(metavar="FILE", help="Faults to inject.")] = None,
) -> None:
    """Serve simulated instruments, with no daemon."""
    from daemon.cli.simulate import run

    run(config, speed, scenario)


def main() -> None:
    # Samples are made by the million and hold no cycles, so looking for those is mostly waste.
    gc.set_threshold(50_000, 5, 10)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the locale may lack a user's letters
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except UserError as error:
        print(f"cpms: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
