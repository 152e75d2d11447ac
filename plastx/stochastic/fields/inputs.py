"""The map from standard normal variables θ to the parameters at the quadrature points and the factors on loads.

A row of θ has the `dimension` leading variables of all inputs first. If fields have remainders, their white noise
follows, up to the `width`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from plastx.errors import InputError
from plastx.fem.ensemble import Ensemble, EnsembleLoading, Projection
from plastx.fem.model import Model
from plastx.stochastic.fields.gaussian import GaussianField
from plastx.stochastic.fields.ranges import clip_to_range
from plastx.stochastic.fields.tables import RandomInput, RandomTables
from plastx.stochastic.sampling.designs import draw

MAX_VARIABLES = 20_000  # leading ones; Sobol's sequence has no more
_LOW_CAPTURE = 0.8
_STRENGTHS = ("yield_stress", "cohesion", "friction_angle")


class Inputs:
    """All random inputs of a case, each with a Gaussian field. Every method is collective."""

    def __init__(self, model: Model, tables: RandomTables, fields: Sequence[GaussianField]) -> None:
        self._model, self._tables, self.fields = model, tables, fields
        self._regions = model.state.regions
        self.all = tables.inputs
        self.mixing = tables.mixing  # the symmetric root of the inputs' correlations
        ends = np.cumsum([0, *(field.terms for field in fields), *(field.noise for field in fields)]).tolist()
        slices = list(map(slice, ends, ends[1:]))
        self._leading, self._noise = slices[: len(fields)], slices[len(fields) :]
        self.dimension, self.width = ends[len(fields)], ends[-1]
        self.variables = {random.name: part for random, part in zip(self.all, self._leading, strict=True)}
        self.shares = np.concatenate([field.shares for field in fields])  # of its input's variance, in each variable
        if self.dimension > MAX_VARIABLES:
            raise InputError(f"random: the inputs have more than {MAX_VARIABLES} variables. Give terms or captured.")

    @classmethod
    def of(cls, model: Model, tables: RandomTables, captured: float | None = None) -> Self:
        """Build the inputs of a case. A field that the case does not truncate is whole, unless `captured` is given."""
        fields = []
        for number, random in enumerate(tables.inputs):
            table, terms = random.table, int(random.table.variation > 0)
            if random.source is None:
                fields.append(
                    GaussianField(np.ones((len(random.points) if table.parameter else 1, terms)), np.ones(terms))
                )
            elif _is_truncated(random) or captured:
                try:
                    fields.append(
                        random.source.truncated(table.terms, None if table.terms else table.captured or captured)
                    )
                except InputError as error:
                    raise InputError(f"random[{number}].{error}") from None
            else:
                fields.append(random.source.whole)
        return cls(model, tables, fields)

    @property
    def is_truncated(self) -> bool:
        """Whether a field lacks some of its terms."""
        return any(r.source and not r.source.is_whole(field) for r, field in zip(self.all, self.fields, strict=True))

    @cached_property
    def whole(self) -> "Inputs":
        """These inputs with no field truncated."""
        fields = [r.source.whole if r.source else field for r, field in zip(self.all, self.fields, strict=True)]
        return Inputs(self._model, self._tables, fields)

    def truncated(self, captured: float) -> "Inputs":
        """These inputs with each whole field truncated at the share `captured` of its variance."""
        pairs = zip(self.all, self.fields, strict=True)
        fields = [field.truncated(captured) if r.source and r.source.is_whole(field) else field for r, field in pairs]
        return Inputs(self._model, self._tables, fields)

    def embed(self, theta: np.ndarray, other: "Inputs", noise: np.ndarray) -> np.ndarray:
        """Map θ to the variables of `other`, in which some fields are whole. `noise` supplies the extra variables."""
        embedded = noise.copy()
        for number, (random, field) in enumerate(zip(self.all, self.fields, strict=True)):
            part, place, rotation = self._leading[number], other._leading[number], np.eye(field.terms)
            if random.source and other.fields[number] is not field:
                rotation = random.source.embedding(field)
            else:
                embedded[:, other._noise[number]] = theta[:, self._noise[number]]
            embedded[:, place] += (theta[:, part] - noise[:, place] @ rotation) @ rotation.T
        return embedded

    def design(self, method: str, samples: int, seed: int) -> np.ndarray:
        """Draw the leading variables of a design. Sobol's best coordinates go to the largest terms of whole fields."""
        theta = draw(method, samples, self.dimension, seed)
        if any(r.source and r.source.is_whole(field) for r, field in zip(self.all, self.fields, strict=True)):
            theta[:, np.argsort(-self.shares.round(9), kind="stable")] = theta.copy()
        return theta

    def with_noise(self, theta: np.ndarray, first: int, seed: int) -> np.ndarray:
        """Append to each row of leading variables the white noise of its sample. Samples are numbered from `first`."""
        if self.width == self.dimension:
            return theta
        generators = (np.random.default_rng([seed, 1, first + row]) for row in range(len(theta)))
        return np.hstack([theta, [generator.standard_normal(self.width - self.dimension) for generator in generators]])

    def values(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Each random parameter, as (realisations, points); zero in a material that lacks it."""
        tables, values = self._tables, {}
        for number, (random, field) in enumerate(zip(self.all, self.fields, strict=True)):
            if (name := random.table.parameter) is None:
                continue
            if name not in values:
                values[name] = np.empty((len(theta), len(self._model.discretization.weights)))
                for region, means in zip(self._regions, tables.means, strict=True):
                    values[name][:, region.points] = means.get(name, 0)
            gaussian, variance = self._gaussian(number, theta), np.broadcast_to(field.variance, len(random.points))
            for material, marginal in random.marginals.items():
                own, mean = np.isin(random.points, self._regions[material].points), tables.means[material][name]
                drawn = mean * marginal(gaussian[:, own], variance[own])
                values[name][:, random.points[own]] = clip_to_range(drawn, mean, tables.ranges[material][name])
        return values

    def load_factors(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """The factor on each random load, by the load's name."""
        return {
            random.table.load: random.marginals[0](self._gaussian(number, theta)[:, 0])
            for number, random in enumerate(self.all)
            if random.table.load is not None
        }

    def realise(self, theta: np.ndarray | None) -> None:
        """Reset the model to the unloaded state of one realisation, or of the mean values if θ is None."""
        values, loads = ({}, {}) if theta is None else (self.values(theta[None]), self.load_factors(theta[None]))
        densities: list[Any] = [means.get("density") for means in self._tables.means]
        for number, region in enumerate(self._regions):
            region.parameters = np.array(region.law.parameters, dtype=float, ndmin=2)
            if values:
                region.parameters = self._parameters(number, region.points, values, 1)[0]
            if "density" in values:
                densities[number] = values["density"][0, region.points]
        self._model.set_densities(densities)
        self._model.loading.scale({name: float(factor[0]) for name, factor in loads.items()})
        self._model.reset()

    def ensemble(self, theta: np.ndarray, projection: Projection) -> tuple[Ensemble, EnsembleLoading]:
        """Build the unloaded ensemble of these realisations, and its loading."""
        model, values = self._model, self.values(theta)
        ensemble = Ensemble(model, projection, lambda i, points: self._parameters(i, points, values, len(theta)))
        return ensemble, EnsembleLoading(model, projection, values.get("density"), self.load_factors(theta))

    def weakening(self) -> np.ndarray:
        """The direction in θ along which strengths fall and loads rise fastest; zero if none is random."""
        model, direction = self._model, np.zeros((1, self.dimension))
        for random, field, part in zip(self.all, self.fields, self._leading, strict=True):
            if random.table.load is not None:
                direction[0, part] = random.table.variation
            elif random.table.parameter in _STRENGTHS:
                weights = model.discretization.weights[random.points]
                average = model.comm.allreduce(weights @ field.amplitudes) / model.comm.allreduce(weights.sum())
                direction[0, part] = -random.table.variation * average
        return np.concatenate([self._mixed(number, direction, self._leading)[0] for number in range(len(self.all))])

    def describe(self) -> list[dict[str, Any]]:
        return [
            {"name": random.name, "distribution": random.table.distribution, "variation": random.table.variation}
            | {"terms": field.terms + field.noise, "captured": field.captured if field.terms else 1.0}
            for random, field in zip(self.all, self.fields, strict=True)
        ]

    def warnings(self) -> list[str]:
        return self._tables.warnings + [
            f"random[{number}]: the field of {random.table.parameter} has only {field.captured:.0%} of its variance in "
            f"its {field.terms} terms, so its scatter is understated. "
            f"Raise {'terms' if random.table.terms else 'captured'}, or leave it out."
            for number, (random, field) in enumerate(zip(self.all, self.fields, strict=True))
            if _is_truncated(random) and field.captured < _LOW_CAPTURE
        ]

    def _gaussian(self, number: int, theta: np.ndarray) -> np.ndarray:
        return self.fields[number](self._mixed(number, theta, self._leading), self._mixed(number, theta, self._noise))

    def _mixed(self, number: int, theta: np.ndarray, parts: list[slice]) -> Any:
        """An input's own variables, blended with those of the inputs that it is correlated with."""
        blend = self.mixing[number]
        return sum(blend[other] * theta[:, parts[other]] for other in np.flatnonzero(blend))

    def _parameters(self, number: int, points: np.ndarray, values: dict[str, np.ndarray], count: int) -> np.ndarray:
        """The parameters of one material at some of its points, as (realisations, points, parameters)."""
        law = self._regions[number].law
        parameters = np.tile(law.parameters, (count, len(points), 1))
        for name in values.keys() & law.parameter_names:
            parameters[..., law.parameter_names.index(name)] = values[name][:, points]
        return parameters


def _is_truncated(random: RandomInput) -> bool:
    """Whether the case asks to truncate this input's field."""
    return bool(random.source and (random.table.terms or random.table.captured))
