"""Run the `behaviour` analysis: the track, alternation, and power by zone and speed."""

from functools import partial

import numpy as np

from cagelink.analysis.behaviour import drawing
from cagelink.analysis.behaviour.alternation import (
    CHANCE_PERCENT,
    Alternation,
    entries,
    find_arms,
    spontaneous_alternation,
)
from cagelink.analysis.behaviour.channels import live_channels
from cagelink.analysis.behaviour.parameters import BehaviourParameters
from cagelink.analysis.behaviour.power import Power, group_tables, measure_power
from cagelink.analysis.behaviour.track import Track, read_track
from cagelink.analysis.findings import Findings, Table
from cagelink.analysis.gathering import Account, gather
from cagelink.analysis.inputs import Inputs
from cagelink.errors import Invalid


def run(inputs: Inputs, given: BehaviourParameters) -> Findings:
    return gather(inputs, lambda account: _analyse(account, given))


def _analyse(account: Account, given: BehaviourParameters) -> None:
    track = read_track(account.recording, given)
    if not track:
        cause = f"{account.recording.manifest.id} has no track."
        raise Invalid(cause, "Attach the tracker's export to it first.", "recordings")
    if not track.frames:
        remedy = f"It lies from {track.about.start_s:.1f} to {track.about.stop_s:.1f} s."
        raise Invalid(f"The track of {account.label} is outside that window.", remedy, "start_s")
    track.require_zones(given.arms or [], "arms")
    even = live_channels(account.recording, given.channels, given, account.warnings)
    _report_track(account, track)
    if arms := given.arms or find_arms(track.visits):
        _report_alternation(account, track, arms, given)
    elif len(track.visits) >= 3:
        account.warnings.append("No three zones are plainly arms. For alternation, set arms.")
    if power := measure_power(even, track, given, account):
        _report_power(account, power, given)
        _report_speed(account, power)
    else:
        account.warnings.append(
            "No epoch could be used, so there is no spectrum. The table of epochs says why."
        )


def _report_track(account: Account, track: Track) -> None:
    tracked_s = track.frames * track.frame_s
    rows = [(zone, len(track.steady_visits[zone]), track.time_in_s(zone)) for zone in track.visits]
    account.headlines.append(f"The animal was tracked for {tracked_s:,.0f} s.")
    if len(track.zones) < len(track.visits):
        account.warnings.append(f"Spectra are of the zones {', '.join(track.zones)} only.")
    account.draw("Track", lambda: drawing.draw_track(track))
    account.tabulate("Track", Table.of_rows("zones", "Zones", ("zone", "entries", "time_s"), rows))


def _about_alternation(found: Alternation, arms: list[str]) -> str:
    if not found.alternated:
        return "There were too few entries to the arms for alternation."
    among = f"{len(found.sequence):,} entries to the arms {', '.join(arms)}"
    low, high = found.interval_percent
    side = "above" if found.percent > CHANCE_PERCENT else "below"
    return (
        f"Alternation was {found.percent:.0f} % (95 % interval {low:.0f} to {high:.0f}) over "
        f"{among}: {side if found.p < 0.05 else 'not distinguishable from'} the chance level of "
        f"{CHANCE_PERCENT:g} % (p = {found.p:.2g})."
    )


def _report_alternation(
    account: Account, track: Track, arms: list[str], given: BehaviourParameters
) -> None:
    entered = entries({arm: track.steady_visits[arm] for arm in arms})
    found = spontaneous_alternation([arm for _, arm in entered])
    moves = [each for n, each in enumerate(entered) if not n or each[1] != entered[n - 1][1]]
    verdicts = [None, None, *found.alternated]
    rows = [(*move, verdict) for move, verdict in zip(moves, verdicts, strict=False)]
    figures = {
        "entries": len(found.sequence),
        "returns": found.returns,
        "alternations": sum(found.alternated),
        "percent": found.percent,
        "low_percent": found.interval_percent[0],
        "high_percent": found.interval_percent[1],
        "chance_percent": CHANCE_PERCENT,
        "p": found.p,
    }
    account.headlines.append(_about_alternation(found, arms))
    if found.alternated:
        times_s = np.array([time_s for time_s, _ in moves])
        account.draw("Alternation", lambda: drawing.draw_alternation(found, times_s, arms))
    header = ("time_s", "arm", "alternated")
    account.tabulate(
        "Alternation",
        Table("alternation", "Alternation", {name: [one] for name, one in figures.items()}),
        Table.of_rows("arm_entries", "The sequence of arms", header, rows, shown=False),
    )
    account.method.append(
        f"Visits and absences under {given.least_visit_s:g} s were ignored. Alternation is the "
        "share of three successive arms that all differ, counting the starting arm and not "
        "counting returns to the arm just left, with an exact binomial interval and test."
    )


def _report_power(account: Account, power: Power, given: BehaviourParameters) -> None:
    title = "Spectra by zone and by speed"
    for by in dict.fromkeys(group.by for group in power.groups):
        account.draw(title, partial(drawing.draw_spectra, power, by))
    account.draw(title, lambda: drawing.draw_bands(power))
    account.tabulate(title, *group_tables(power))
    bands = ", ".join(f"{name} {a:g} to {b:g} Hz" for name, (a, b) in power.bands.items())
    low, high = power.speed_edges
    account.method.append(
        f"Spectra are mean periodograms of {given.epoch_s:g} s epochs under a Hann window "
        f"({bands}). An epoch belongs to a zone if it lies wholly within a visit. By its mean "
        f"speed it is still under {low:.3g} and fast from {high:.3g} {power.speed_unit}."
    )


def _report_speed(account: Account, power: Power) -> None:
    relations = power.relations()
    known = {key: each for key, each in relations.items() if np.isfinite(each.rho)}
    if known:
        best = [
            max((key for key in known if key[0] == band), key=lambda key: abs(known[key].rho))
            for band in dict.fromkeys(band for band, _ in known)
        ]
        said = [
            f"{known[key].rho:+.2f} for {key[0]} in {key[1]} (p = {known[key].p:.2g})"
            for key in best
        ]
        account.headlines.append(
            f"Power's strongest rank correlation with speed was {', '.join(said)}; "
            f"p is not corrected for the {len(known)} tests."
        )
        account.draw("Power against speed", lambda: drawing.draw_speed(power, relations))
    rows = [
        (*key, each.epochs, each.rho, each.p, each.slope_db, f"dB per {power.speed_unit}")
        for key, each in relations.items()
    ]
    header = ("band", "channel", "epochs", "rho", "p", "slope", "slope_unit")
    account.tabulate("Power against speed", Table.of_rows("speed", "Correlation", header, rows))
    account.method.append(
        "Power was set against speed by Spearman's correlation over epochs, with p from all "
        "circular shifts of one against the other."
    )
