"""The `offspan` command. Each module here holds one `command` and imports its work lazily."""

import os
import sys
from importlib import import_module

import click

from offspan.support.errors import InputError

_COMMANDS = (
    "demo", "run", "check", "alerts", "ack", "dismiss", "accept", "healthy", "mute", "unmute",
    "forget", "train", "inspect", "replay", "diagnose", "keygen", "push", "serve", "fleet",
    "codegen",
)  # fmt: skip

_EXTRA_OF = {
    **dict.fromkeys(
        ("matplotlib", "openpyxl", "pyarrow", "rich", "scipy", "threadpoolctl"), "server"
    ),
    **dict.fromkeys(("dask", "distributed"), "cluster"),
    **dict.fromkeys(("cvxpy", "cvxpygen"), "codegen"),
    "amqtt": "demo",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="offspan")
def _offspan() -> None:
    """Anomaly detection for MQTT sensors.

    Start with `offspan check` to see which sensors it finds at your broker, then `offspan run`.
    With no broker at hand, try `offspan demo`.
    """


def main() -> int:
    """Run a command, and turn a user's mistake into one line on standard error."""
    # numpy's idle threads would otherwise spin, on the cores that our own need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    try:
        return _offspan.main(prog_name="offspan", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        name = error.ctx.command_path if error.ctx else "offspan"
        return _fail(f"{error.format_message()} See `{name} --help`.", 2)
    except click.ClickException as error:
        return _fail(error.format_message())
    except InputError as error:
        return _fail(str(error))
    except click.Abort:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        extra = _EXTRA_OF.get(package)
        if extra is None:
            raise
        from offspan.support.extras import how_to_install

        if sys.argv[1:2] == ["demo"]:  # its extra has the server's too, which spares a second go
            extra = "demo"
        return _fail(f"this needs {package}; {how_to_install(extra)}")


def _fail(message: str, status: int = 1) -> int:
    click.echo(f"offspan: {' '.join(message.splitlines())}", err=True)
    return status
