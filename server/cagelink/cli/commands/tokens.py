"""Declares the `token` verbs."""

from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.commands.flags import DataForToken, Url, client

verbs = Typer()
token = Typer(help="Give people access, and take it away.", no_args_is_help=True)
verbs.add_typer(token, name="token")

Name = Annotated[str, Argument(help="The person's or program's name.")]


@token.command()
def add(
    name: Name,
    role: Annotated[str, Option(help="scorer, viewer, operator or admin.")] = "viewer",
    video: Annotated[bool, Option("--video", help="Let it see video, as admins may.")] = False,
    url: Url = None,
    data: DataForToken = None,
) -> None:
    """Make a token, and print it this once."""
    from cagelink.cli.run.tokens import run_add

    run_add(client(url, data), name, role, video)


@token.command("list")
def list_(url: Url = None, data: DataForToken = None) -> None:
    """Show who has a token."""
    from cagelink.cli.run.tokens import run_list

    run_list(client(url, data))


@token.command()
def revoke(name: Name, url: Url = None, data: DataForToken = None) -> None:
    """End a token, and sign its browsers out."""
    from cagelink.cli.run.tokens import run_revoke

    run_revoke(client(url, data), name)
