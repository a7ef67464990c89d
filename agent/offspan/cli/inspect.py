"""`offspan inspect`."""

from pathlib import Path

import click


@click.command("inspect")
@click.argument("model", type=click.Path(path_type=Path))
def command(model: Path) -> None:
    """Describe a model and list its sensors."""
    from offspan.model.model import Model
    from offspan.training.description import describe_model, describe_sensors

    loaded = Model.load(model)
    click.echo("\n".join([*describe_model(loaded), *describe_sensors(loaded)]))
