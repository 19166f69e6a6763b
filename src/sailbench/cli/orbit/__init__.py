"""`orbit`: the periodic-orbit toolbox. The modules beside this one do the work, and are imported on use."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sailbench.cli.orbit._options import Guess, Output, Setting, grouped, number_option, option

Offset = Annotated[
    str | None, option("DISTANCE", "How far from the orbit each arc starts. [default: 200 km in 1 au]")
]
Span = Annotated[str | None, option("TIME", "How long each arc is flown. [default: one turn of the bodies]")]


def equilibria(setting: Setting, output: Output) -> None:
    """The five Lagrange points, as a sail displaces them."""
    from sailbench.cli.orbit import _orbits

    _orbits.equilibria(setting).show(output)


def correct(guess: Guess, output: Output) -> None:
    """Correct a guess to a periodic orbit, and give its multipliers."""
    from sailbench.cli.orbit import _orbits

    _orbits.correct(guess).show(output)


def catalogue(
    file: Annotated[Path, Argument(metavar="FILE", help="JPL's periodic orbit catalogue, as CSV or JSON.")],
    output: Output,
    check: Annotated[
        bool, Option("--check", help="Correct each row, and compare it with its listing.")
    ] = False,
    every: Annotated[int, Option(metavar="N", min=1, help="Take every Nth row.")] = 1,
) -> None:
    """List a catalogue's orbits."""
    from sailbench.cli.orbit import _orbits

    _orbits.catalogue(file, check, every).show(output)


def family(
    guess: Guess,
    output: Output,
    along: Annotated[
        str | None,
        option("NAME", "x, z, vy, period, jacobi, lightness or elevation. [default: z; x if planar]"),
    ] = None,
    to: Annotated[str | None, option("VALUE", "Stop where it has this value.")] = None,
    falling: Annotated[bool, Option("--falling", help="Without --to: set out with it falling.")] = False,
    keep: Annotated[
        str | None, option("NAME", "What stays fixed while the sail changes. [default: period]")
    ] = None,
    members: Annotated[
        int | None,
        Option(metavar="N", min=2, max=100_000, help="The most orbits. [default: 40; 500 with --to]"),
    ] = None,
    step: Annotated[float, number_option("SHARE", "The longest step, against the orbit's size.")] = 0.05,
) -> None:
    """Continue an orbit's family, through folds. The status is 1 if it ends before --to."""
    from sailbench.cli.orbit import _orbits

    _orbits.family(guess, along, to, falling, keep, members or (40 if to is None else 500), step).show(output)


def manifold(
    guess: Guess,
    output: Output,
    stable: Annotated[
        bool, Option("--stable/--unstable", help="The arcs that arrive, or that leave.")
    ] = True,
    arcs: Annotated[int, Option(metavar="N", min=1, max=2000, help="On each side of the orbit.")] = 20,
    offset: Offset = None,
    span: Span = None,
    furled: Annotated[bool, Option("--furled", help="Fly the arcs with no sail.")] = False,
    states: Annotated[bool, Option("--states", help="List every state along the arcs.")] = False,
) -> None:
    """The stable or unstable manifold of an orbit, and how near each arc comes to the smaller body."""
    from sailbench.cli.orbit import _journeys

    _journeys.manifold(guess, stable, arcs, offset, span, furled, states).show(output)


def transfer(
    guess: Guess,
    output: Output,
    altitude: Annotated[str, option("DISTANCE", "Of the low orbit that it leaves.")] = "185 km",
    offset: Offset = None,
    span: Span = None,
    furled: Annotated[bool, Option("--furled/--deployed", help="The sail, until the craft arrives.")] = True,
    scan: Annotated[int, Option(metavar="N", min=8, max=20_000, help="Arcs tried on each side.")] = 360,
) -> None:
    """Transfers from low orbit along the stable manifold. The status is 1 if there is none."""
    from sailbench.cli.orbit import _journeys

    _journeys.transfer(guess, altitude, offset, span, furled, scan).show(output)


def coverage(
    guess: Guess,
    output: Output,
    craft: Annotated[
        int | None, option("N", "How many share the orbit. [default: the scenario's, or 3]")
    ] = None,
    least_elevation: Annotated[
        str | None, option("ANGLE", "How high one must stand. [default: 27 deg]")
    ] = None,
    obliquity: Annotated[str | None, option("ANGLE", "Of the planet's axis. [default: 23.44 deg]")] = None,
) -> None:
    """The latitudes beyond which a constellation on an orbit covers each pole, through the year."""
    from sailbench.cli.orbit import _journeys

    given = {"craft": craft, "least_elevation": least_elevation, "obliquity": obliquity}
    _journeys.coverage(guess, given).show(output)


def sweep(
    guess: Guess,
    output: Output,
    first: Annotated[float, number_option("G", "The lowest gain.", "--from")] = 0.0,
    last: Annotated[float, number_option("G", "The highest gain.", "--to")] = 32.0,
    step: Annotated[float, number_option("G", "Between gains.")] = 0.02,
    gains: Annotated[
        list[float] | None, number_option("G", "Only this gain; may be repeated.", "--gain")
    ] = None,
) -> None:
    """The closed-loop multipliers of the structure-preserving law, gain by gain."""
    from sailbench.cli.orbit import _design

    _design.sweep(guess, gains or _design.gain_range(first, last, step)).show(output)


def size(
    guess: Guess,
    output: Output,
    error: Annotated[
        str | None, option("X[,Y,Z]", 'The injection error, such as "-5 km". [default: the scenario\'s]')
    ] = None,
    velocity_error: Annotated[
        str | None, option("X[,Y,Z]", 'Likewise, such as "0 m/s, 1 mm/s, 0 m/s".')
    ] = None,
    gain: Annotated[float | None, number_option("G", "[default: the scenario's, or 10]")] = None,
    area: Annotated[str | None, option("M2", "Size an ideal mirror of this nominal area instead.")] = None,
    mass: Annotated[str | None, option("KG", "[default: the scenario's, or 1000 kg]")] = None,
    periods: Annotated[int, Option(metavar="N", min=1, max=200, help="How long the error is held.")] = 9,
) -> None:
    """The area and angles that an injection error needs. The status is 1 if the vehicle falls short."""
    from sailbench.cli.orbit import _design

    _design.size(guess, error, velocity_error, gain, area, mass, periods).show(output)


def register(app: typer.Typer) -> None:
    orbit = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        help="Find periodic orbits and design their control. Try: sailbench orbit correct eight-e",
    )
    for command in (equilibria, correct, catalogue, family, manifold, transfer, coverage, sweep, size):
        orbit.command()(grouped(command))
    app.add_typer(orbit, name="orbit")
