"""The command line. Commands import the library inside their bodies, so help comes at once."""

import io
import sys
from importlib import import_module
from typing import Any

import click

from robustreg.errors import ContractError, InputError
from robustreg.output import say

# Each is a module of this package that defines `command`.
COMMANDS = ("suite", "report", "list", "fetch", "audit", "attack", "defend", "plugin")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # a console that has no ± must not stop us
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of our output has gone
        except (InputError, ContractError, OSError) as error:
            say(f"Error: {error}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            resumes = ctx.invoked_subcommand in ("suite", "audit")
            say("Interrupted." + " The same command goes on from here." * resumes)
            sys.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="robustreg")
def main() -> None:
    """Measure how badly poisoned rows hurt a regression model, and which defense holds."""
