"""Many specs fitted on one set of tables, side by side."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Unpack

import pandas as pd

from couponx.choices.prepared import ChoiceSource
from couponx.domain.spec import Spec, parse_spec, spec_label
from couponx.estimation.estimator import FitKeywords, fit
from couponx.estimation.resampling import cross_validate
from couponx.estimation.result import Fit
from couponx.support import checks, formats
from couponx.support.errors import ImpossibleDataError, InputError
from couponx.support.frozen import FrozenMap
from couponx.support.printing import summary, wrapped
from couponx.support.progress import progress

_MEASURES = {
    "loglik": "{:.5f}",
    "accuracy": "{:.4f}",
    "redemption_share": "{:.4f}",
    "aic": "{:.1f}",
    "bic": "{:.1f}",
}
_HELD_OUT = {"cv_loglik": "{:.5f}", "cv_accuracy": "{:.4f}"}
_BASELINE = ("baseline_loglik", "beats_baseline")


@dataclass(frozen=True, repr=False)
class Comparison(formats.Exportable):
    """Fits of several specs.

    Attributes:
        fits: Each fit, by the name of its spec.
        refused: The reason for each spec that these choices rule out.
    """

    fits: Mapping[str, Fit]
    refused: Mapping[str, str]
    _held_out: Mapping[str, tuple[float, float, int]]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What holds for the comparison as a whole. Each fit has its own warnings too."""
        fits = self.fits.items()
        beaten = [name for name, fitted in fits if fitted.beats_baseline is False]
        best, leader = max(fits, key=lambda item: self._score(item[0]))
        found = []
        if beaten:
            which = "any spec" if len(beaten) == len(fits) > 1 else ", ".join(beaten)
            found.append(f"The constant-rate baseline is not beaten, in BIC, by {which}.")
        if leader.unidentified:
            found.append(
                f"{best} scores best, but has parameters that are not identified "
                f"({', '.join(leader.unidentified)}). Prefer a spec without the mark."
            )
        return tuple(found)

    def _score(self, name: str) -> float:
        return self._held_out[name][0] if self._held_out else -self.fits[name].bic

    def to_frame(self) -> pd.DataFrame:
        """The comparison as numbers.

        Returns:
            A row for each fit, in the order given: its estimates, measures and cross-validated
            scores, whether it `converged`, what is `unidentified`, and how it stands to the
            constant-rate baseline.
        """
        estimates = pd.DataFrame([fitted.params for fitted in self.fits.values()])
        widest = max(self.fits.values(), key=lambda fitted: len(fitted.params)).params.index
        table = estimates[list(dict.fromkeys([*widest, *estimates]))].set_axis(list(self.fits))
        for measure in _MEASURES:
            table[measure] = [getattr(fitted, measure) for fitted in self.fits.values()]
        for place, score in enumerate(_HELD_OUT if self._held_out else ()):
            table[score] = [scores[place] for scores in self._held_out.values()]
        table["converged"] = [fitted.converged for fitted in self.fits.values()]
        table["unidentified"] = [", ".join(fitted.unidentified) for fitted in self.fits.values()]
        for name in _BASELINE:
            table[name] = [getattr(fitted, name) for fitted in self.fits.values()]
        return table.rename_axis("spec")

    def __repr__(self) -> str:
        return summary([formats.as_text(self._cells())], wrapped(self._notes()))

    def _cells(self) -> pd.DataFrame:
        table = self.to_frame().drop(columns=["converged", "unidentified", *_BASELINE])
        patterns = _MEASURES | _HELD_OUT
        cells = pd.DataFrame(
            {
                name: column.map(patterns[name].format if name in patterns else _estimate)
                for name, column in ((name, table[name]) for name in table.columns)
            }
        )
        for name, fitted in self.fits.items():
            cells.loc[name, list(fitted.unidentified)] = "n.i."
        marks = {
            name: name + " (?)" * bool(fitted.unidentified) + " (!)" * (not fitted.converged)
            for name, fitted in self.fits.items()
        }
        return cells.rename(index=marks, columns={"redemption_share": "share"}).reset_index()

    def _notes(self) -> list[str]:
        fits = self.fits.items()
        first = next(iter(self.fits.values()))
        approximated = f" ({first.approximated:,} approximated)" if first.approximated else ""
        notes = [
            f"{first.records:,} records{approximated}; the observed redemption share is "
            f"{first.observed_share:.4f}."
        ]
        if first.baseline_loglik is not None:
            notes.append(f"The constant-rate baseline has a loglik of {first.baseline_loglik:.5f}.")
        if any(fitted.unidentified for _, fitted in fits):
            notes.append("(?): has parameters that these records do not identify, shown as n.i.")
        if not all(fitted.converged for _, fitted in fits):
            notes.append("(!): not converged.")
        for remark, names in (
            ("The precision is negative", [name for name, f in fits if f.params["precision"] < 0]),
            ("A fold did not converge", [name for name, cv in self._held_out.items() if cv[2]]),
        ):
            notes += [f"{remark} in: {', '.join(names)}."] if names else []
        notes += [f"{name} was not fitted: {reason}" for name, reason in self.refused.items()]
        return notes + [f"Warning: {text}" for text in self.warnings]


def compare(
    choices: ChoiceSource,
    specs: Iterable[Spec | str] | Mapping[str, Spec] | None = None,
    *,
    folds: int | None = None,
    **options: Unpack[FitKeywords],
) -> Comparison:
    """Fits each spec on the same choices.

    Args:
        specs: Specs, labels such as "unaware+extra", or {name: Spec}. By default the paper's 24.
        folds: Also scores each spec on held-out travelers, split this many ways.
        **options: As in `fit`. Its `seed` also sets the folds.

    Returns:
        The fits side by side, with the constant-rate baseline.
    """
    named = _named(paper_specs("extra", "scaled", "iid") if specs is None else specs)
    folds = None if folds is None else checks.whole("folds", folds, 2)
    fits, refused, held_out = {}, {}, {}
    with progress("Comparing specs") as report:
        for name, spec in named.items():
            try:
                fits[name] = fit(choices, spec, **options)
            except ImpossibleDataError as error:
                refused[name] = str(error)
            if folds and name in fits:
                held_out[name] = cross_validate(choices, fits[name], folds, options)
            report((len(fits) + len(refused)) / len(named))
    if not fits:
        raise InputError(next(iter(refused.values())))
    return Comparison(FrozenMap(fits), FrozenMap(refused), FrozenMap(held_out))


def paper_specs(*switches: str) -> list[Spec]:
    """The baseline, inattention, and inattention with `clip`, under every mix of the switches."""
    return [
        Spec(unaware=unaware, clip=clip, **dict(zip(switches, on, strict=True)))  # type: ignore[arg-type]
        for unaware, clip in ((False, False), (True, False), (True, True))
        for on in itertools.product((False, True), repeat=len(switches))
    ]


def _named(specs: object) -> dict[str, Spec]:
    if isinstance(specs, str) or not isinstance(specs, Iterable):
        raise InputError(f"specs is of type {type(specs).__name__}; give a list of Spec objects.")
    if isinstance(specs, Mapping):
        named = {str(name): _spec(given) for name, given in specs.items()}
    else:
        named = {spec_label(spec): spec for spec in map(_spec, specs)}
    if not named:
        raise InputError("specs is empty; give at least one Spec.")
    return named


def _spec(given: object) -> Spec:
    return parse_spec(given) if isinstance(given, str) else checks.instance("a spec", given, Spec)


def _estimate(value: float) -> str:
    return formats.number(value, 3)
