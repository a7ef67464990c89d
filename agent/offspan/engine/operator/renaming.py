"""Follows the config when it renames or ignores a sensor that is already known."""

from offspan.engine.operator.commands import Commands
from offspan.engine.sensors.sensor import Sensor


def tidy(commands: Commands) -> None:
    """Apply the `[[sensor]]` tables. A rename that has been taken out of them is undone."""
    roster = commands.roster
    origins = commands.answers.origins | roster.origins
    moves = {
        sensor: wanted
        for name, sensor in roster.by_name.items()
        if (wanted := roster.name_for(name, origins.get(name))) != name
    }
    move(commands, moves)
    commands.answers.origins = roster.origins


def follow_input(commands: Commands, sensor: Sensor, name: str | None) -> None:
    """An `[[input]]` now gives a sensor another name, or none.

    Some other input may feed a sensor of this name, so it goes only once it has fallen silent.
    """
    heir = commands.roster.by_name.get(name) if name else None
    if name and (heir is None or heir.is_hearsay):
        move(commands, {sensor: name})
    elif not sensor.is_warm and not sensor.limits:  # it has little to lose, and may never be missed
        commands.retire([sensor])
    else:
        commands.timeline.leaving[sensor] = sensor.last_time
        commands.timeline.look_again()


def retire_leavers(commands: Commands) -> None:
    timeline = commands.timeline
    if gone := [
        sensor for sensor in timeline.leaving if sensor.silent and timeline.has_left(sensor)
    ]:
        commands.retire(gone)


def move(commands: Commands, moves: dict[Sensor, str | None]) -> None:
    """Give sensors new names. One with none, or with a name that is taken, is retired."""
    roster = commands.roster
    # A sensor that only a model has told of makes way for one that has been heard.
    taken = [roster.by_name.get(name) for name in moves.values() if name]
    unheard = [each for each in taken if each and each not in moves and each.is_hearsay]
    staying = roster.by_name.keys() - {sensor.name for sensor in (*moves, *unheard)}
    renames: dict[Sensor, str] = {}
    for sensor, name in moves.items():
        if name and name not in staying:
            renames[sensor] = name
            staying.add(name)
    if retired := [*unheard, *(sensor for sensor in moves if sensor not in renames)]:
        commands.retire(retired)
    for sensor, name in renames.items():
        commands.timeline.mutes.rename(sensor.name, name)
    for sensor in renames:  # by way of a name that no sensor has, since two may swap theirs
        _rename(commands, sensor, f"\0{sensor.index}")
    for sensor, name in renames.items():
        _rename(commands, sensor, name)
        roster.apply(sensor)
        sensor.mute(commands.timeline.mutes.covers(name))
    if renames:
        commands.timeline.restart_feeds()


def _rename(commands: Commands, sensor: Sensor, name: str) -> None:
    commands.site.kernel.excuse(sensor)
    commands.alerts.rename(sensor.name, name)
    commands.answers.rename(sensor.name, name)
    commands.roster.rename(sensor, name)
