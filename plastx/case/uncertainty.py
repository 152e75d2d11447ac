"""Random material parameters, and the method that propagates them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, model_validator

from plastx.case.values import WHOLE, Fraction, KeyedError, NonNegative, Place, Positive, Section


class RandomParameter(Section):
    """A material parameter as a random variable or, with a covariance, a random field."""

    parameter: str
    region: Place | None = None
    variation: NonNegative
    distribution: Literal["lognormal"] = "lognormal"
    covariance: Literal["gaussian", "exponential", "matern"] | None = None
    smoothness: Positive = 1.5
    correlation_length: Positive | None = None
    terms: Annotated[StrictInt, Field(ge=1, le=500), WHOLE] | None = None
    captured: Fraction | None = None

    @model_validator(mode="before")
    @classmethod
    def _truncate_by_default(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("covariance") and table.get("terms") is table.get("captured") is None:
            return {**table, "captured": 0.9}
        return table

    @model_validator(mode="after")
    def _is_variable_or_field(self) -> Self:
        if self.covariance is None:
            for key in ("correlation_length", "terms", "captured"):
                if getattr(self, key) is not None:
                    raise KeyedError(key, 'belongs to a field. Add covariance = "gaussian", "exponential" or "matern".')
        elif self.correlation_length is None:
            raise KeyedError("correlation_length", "is missing. A field needs it, in the mesh's unit of length.")
        if self.terms is not None and self.captured is not None:
            raise KeyedError("captured", "terms already truncates this field. Give only one of them.")
        return self


class StochasticSettings(Section):
    """Stochastic Galerkin, or sampling."""

    method: Literal["galerkin", "latin_hypercube", "sobol", "monte_carlo"] = "galerkin"
    order: Annotated[StrictInt, Field(ge=0, le=30), WHOLE] | None = None
    tolerance: Fraction = 0.01
    max_basis: Annotated[StrictInt, Field(ge=1, le=5000), WHOLE] = 300
    solver: Literal["newton", "bfgs"] = "bfgs"
    samples: Annotated[StrictInt, Field(ge=2, le=10**7), WHOLE] | None = None
    seed: Annotated[StrictInt, Field(ge=0), WHOLE] = 0
