"""The predicted demand for spares, and the questions that it answers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display, number, percent
from relstats.core.draws import Array
from relstats.core.errors import ModelError, choose, probability, whole
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.model.demand import DemandModel
from relstats.spares import views
from relstats.spares.counts import Counts
from relstats.spares.fleet import Fleet
from relstats.spares.horizon import Horizon, Subject, over
from relstats.spares.predict import MOST_SAMPLES, Prediction
from relstats.spares.stock import StockPlan, by_item

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = {"no_shortage": "probability of no shortage", "fill_rate": "fill rate"}
_TAIL = 100  # simulated futures that must lie beyond a stock


@stored("demand", "horizon", "seed", subject="_subject", prediction="_prediction")
@dataclass(frozen=True, eq=False, repr=False)
class Demand(Display):
    """The number of spares that will be needed, allowing for both chance and ignorance.

    For one model, each figure is a number. For several items it is a Series by item, and a
    stock or a cost may be one number for them all, or a dict or Series by item.

    Attributes
    ----------
    horizon : float or Distribution
        The time to be supplied.
    seed : int
        The seed of any simulation.
    """

    _subject: Subject
    _prediction: Prediction
    horizon: Horizon
    seed: int

    @property
    def time_unit(self) -> str | None:
        """The unit of the horizon."""
        return self._subject.time_unit

    @property
    def method(self) -> str:
        """ "exact", "numerical", "simulation" or "empirical Bayes"; several if items differ."""
        return ", ".join(self._prediction.methods)

    @property
    def note(self) -> str:
        """What to know about the method, such as an approximation in it."""
        return "; ".join(self._prediction.notes)

    @property
    def mean(self) -> Any:
        """The expected demand."""
        return self._labelled(self._counts.means, "mean")

    @property
    def std(self) -> Any:
        """The standard deviation of the demand."""
        return self._labelled(np.sqrt(self._counts.variances), "std")

    def stock(self, service: float = 0.95, measure: str = "no_shortage") -> Any:
        """The smallest stock that reaches a service level.

        Parameters
        ----------
        service : float
            The level, such as 0.95.
        measure : {"no_shortage", "fill_rate"}
            The probability that the stock covers the whole horizon, or the `fill_rate`.
        """
        stock = self._deep(service)._stock(service, measure)
        return self._labelled(stock, f"stock for {percent(service)} {MEASURES[measure]}")

    def shortage(self, stock: Any) -> Any:
        """The probability that demand exceeds `stock`. For one item, it may be an array."""
        return self._ask(self._counts.shortage, stock, "shortage")

    def backorders(self, stock: Any) -> Any:
        """The expected number of demands that `stock` leaves unmet."""
        return self._ask(self._counts.backorders, stock, "backorders")

    def fill_rate(self, stock: Any) -> Any:
        """The share of demand met from the shelf, if each spare used is reordered at once.

        The horizon is then the lead time. To buy once for the whole horizon, the share of demand
        met is ``1 - need.backorders(stock) / need.mean``.
        """
        return self._ask(self._fill_rate, stock, "fill rate")

    def plan(self, service: float = 0.95, measure: str = "no_shortage") -> StockPlan:
        """`stock`, as a result that names its measure and shows the service by every measure."""
        need = self._deep(service)
        rule = f"{MEASURES[choose(measure, MEASURES, 'measure')]} of at least {percent(service)}"
        return need._plan(need._stock(service, measure), "Stock of spares", rule)

    def cheapest(self, shortage_cost: Any, holding_cost: Any) -> StockPlan:
        """The stock with the least expected cost over the horizon.

        Parameters
        ----------
        shortage_cost, holding_cost : float, or dict or Series by item
            The cost of each demand left unmet, and of each spare left over.
        """
        short = by_item(shortage_cost, self._index, "shortage_cost", positive=True)
        hold = by_item(holding_cost, self._index, "holding_cost", positive=True)
        need = self._deep((short / (short + hold)).max())
        stock = need._counts.quantile(short / (short + hold))
        plan = need._plan(stock, "Cheapest stock", "expected cost of shortages and leftovers")
        unmet, mean = plan._rows["backorders"], plan._rows["mean"]
        cost = short * unmet + hold * (stock - mean + unmet)
        return replace(plan, _rows=plan._rows.assign(**{"expected cost": cost}))

    def variance(self) -> pd.DataFrame:
        """The variance of the demand, split into chance and ignorance.

        Chance is what would remain if the parameters were known. Ignorance is the rest: more
        data would cut it, except for the future drift of a demand history.
        """
        total = self._counts.variances
        rest = total - self._prediction.chance
        ignorance = np.where(rest > 1e-8 * total, rest, 0) * self._uncertain
        share = ignorance / np.where(total > 0, total, 1)
        columns = {"chance": self._prediction.chance, "ignorance": ignorance, "total": total}
        return pd.DataFrame(columns | {"ignorance share": share}, index=self._index)

    def by_period(self, periods: int = 12, service: float = 0.95) -> pd.DataFrame:
        """The horizon in equal periods: each one's expected demand, and what to have had by then.

        Parameters
        ----------
        periods : int
            The number of periods, up to 1,000.
        service : float
            The probability that the cumulative stock covers all demand up to the period's end.
        """
        if isinstance(self.horizon, Distribution):
            raise ModelError("An uncertain horizon has no periods. Give demand() a fixed one.")
        ends = np.linspace(0, self.horizon, whole(periods, "periods", most=1000) + 1)[1:]
        needs = (self._again(horizon=end) if end < self.horizon else self for end in ends)
        rows = [(x._counts.means, x._deep(service)._stock(service)) for x in needs]
        mean, stock = (np.transpose(column) for column in zip(*rows, strict=True))
        index = pd.Index(ends, name="until")
        return pd.DataFrame(
            {
                "mean": np.diff(mean, prepend=0).ravel(),
                "cumulative mean": mean.ravel(),
                "cumulative stock": stock.ravel(),
            },
            index=pd.MultiIndex.from_product([self._index, index]) if self._named else index,
        )

    def compare(self, point: Any = None, service: float = 0.95) -> pd.DataFrame:
        """This stock beside a point estimate's, with the true probability that each runs short.

        Parameters
        ----------
        point : fit, model or Demand, optional
            The point estimate, such as ``rs.mle.intensity(records)``, for the same fleet. By
            default, the posterior medians; for a history, Poisson demand at each item's average.
        service : float
            The probability of no shortage that both stocks aim at.
        """
        plain = self._point(point)
        if plain is None:
            raise ModelError("Give point=, a fit or model without draws to compare with.")
        need, item = self._deep(service), np.arange(len(self._index))
        columns = {}
        for prefix, x in (("", need), ("point ", plain._deep(service))):
            columns[f"{prefix}stock"] = stock = x._stock(service)
            columns[f"{prefix}shortage"] = need._counts.shortage(stock, item)
        return pd.DataFrame(columns, index=self._index)

    def summary(self, service: float = 0.95) -> pd.DataFrame:
        """One row an item: the expected demand, and the stock for this probability of no shortage.

        "mc_error" is the Monte Carlo standard error of that probability, from the finite number
        of draws or simulated futures.
        """
        need = self._deep(service)
        stock = need._stock(service)
        rows = need._service(stock).drop(columns="fill rate")
        return rows.assign(mc_error=need._counts.error(stock))

    def plot(self, ax: Axes | None = None, point: Any = None, item: Any = None) -> Axes:
        """Draw the probability of a shortage against the stock, beside a point estimate's curve.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        point : fit, model or Demand, optional
            As for `compare`.
        item : optional
            Which of several items to draw. By default, the one in most demand.
        """
        items, plain = list(self._index), self._point(point)
        i = np.argmax(self.mean) if item is None else items.index(choose(item, items, "item"))
        medians = point is None and isinstance(self._subject, Fleet)
        labels = [
            "Chance and ignorance" if self._uncertain else "Known parameters",
            "Point estimate" + " (posterior medians)" * medians,
        ]
        curves = [need._counts.only(i) for need in (self, plain) if need is not None]
        return views.plot(
            ax, curves, labels, f"Stock{f' of {items[i]}' * self._named} for {self._span}"
        )

    @property
    def _counts(self) -> Counts:
        return self._prediction.counts

    @property
    def _named(self) -> bool:
        return list(self._subject.items) != [None]

    @property
    def _uncertain(self) -> bool:
        return isinstance(self._subject, DemandModel) or self._subject.n_draws is not None

    @cached_property
    def _index(self) -> pd.Index:
        items = list(self._subject.items) if self._named else ["spares"]
        return pd.Index(items, name="item", tupleize_cols=False)

    @property
    def _span(self) -> str:
        if isinstance(self.horizon, Distribution):
            return " ".join(filter(None, [str(self.horizon), units.plural(self.time_unit)]))
        unit = "periods" if self.time_unit == "period" else units.plural(self.time_unit)
        unit = self.time_unit if self.horizon == 1 else unit
        return f"{number(self.horizon)} {unit}" if unit else f"a horizon of {number(self.horizon)}"

    def _again(self, samples: int | None = None, **changes: Any) -> Demand:
        need = replace(self, **changes)
        samples = samples or int(self._prediction.futures.max()) or None
        return replace(need, _prediction=over(need._subject, need.horizon, self.seed, samples))

    @cached_property
    def _deeper(self) -> dict[int, Demand]:
        return {}

    def _deep(self, service: float) -> Demand:
        """This demand, simulated again if too few futures lie beyond that service level."""
        futures = self._prediction.futures[self._prediction.futures > 0]
        wanted = _TAIL / (1 - probability(service, "service")) * (1 - 1e-9)
        if not futures.size or wanted <= futures.min():
            return self
        if wanted > MOST_SAMPLES:
            raise ModelError(
                f"A service level of {percent(service)} needs {wanted:.0e} simulated futures, "
                f"past the limit of {MOST_SAMPLES:,}. Ask for a lower one."
            )
        samples = 10 ** int(np.ceil(np.log10(wanted)))
        if samples not in self._deeper:
            self._deeper[samples] = self._again(samples)
        return self._deeper[samples]

    def _stock(self, service: float, measure: str = "no_shortage") -> Array:
        if choose(measure, MEASURES, "measure") == "no_shortage":
            return self._counts.quantile(service)
        return self._counts.smallest(lambda stock, item: self._fill_rate(stock, item) >= service)

    @cached_property
    def _earlier(self) -> Counts:
        return over(self._subject, self.horizon, self.seed, None, less=1).counts

    def _fill_rate(self, stock: Any, item: Any) -> Array:
        now = self._counts
        if isinstance(self._subject, Fleet):
            unmet = now.shortage(np.asarray(stock) - 1, item)
        else:  # a lump may be met in part, so count the backorders that the last period adds
            added = now.backorders(stock, item) - self._earlier.backorders(stock, item)
            unmet = added / np.maximum(now.means - self._earlier.means, 1e-300)[item]
        return np.where(now.means[item] > 0, np.clip(1 - unmet, 0, 1), 1.0)

    def _point(self, point: Any) -> Demand | None:
        if isinstance(point, Demand):
            plain = point
        elif isinstance(self._subject, DemandModel):
            if point is not None:
                raise ModelError("For a history, point must be a result of rs.spares.demand.")
            plain = self._again(_subject=self._subject._averages())
        elif point is not None:
            plain = self._again(_subject=self._subject.with_model(point))
        elif self._uncertain and (medians := self._subject.at_medians()):
            plain = self._again(_subject=medians)
        else:
            return None
        if not plain._index.equals(self._index):
            raise ModelError("The point estimate must have the same items, in the same order.")
        return plain

    def _labelled(self, values: Array, name: str) -> Any:
        return pd.Series(values, self._index, name=name) if self._named else values[0].item()

    def _ask(self, figure: Any, stock: Any, name: str) -> Any:
        if len(self._index) == 1 and np.ndim(stock) and not isinstance(stock, pd.Series):
            stocks = by_item(np.ravel(stock), pd.RangeIndex(np.size(stock)), "stock")
            return figure(np.floor(stocks), 0).reshape(np.shape(stock))
        stocks = np.floor(by_item(stock, self._index, "stock"))
        return self._labelled(figure(stocks, np.arange(len(stocks))), name)

    def _service(self, stock: Array) -> pd.DataFrame:
        item = np.arange(len(stock))
        columns = {
            "mean": self._counts.means,
            "stock": stock,
            "no shortage": 1 - self._counts.shortage(stock, item),
            "fill rate": self._fill_rate(stock, item),
            "backorders": self._counts.backorders(stock, item),
        }
        return pd.DataFrame(columns, index=self._index)

    def _plan(self, stock: Array, name: str, rule: str) -> StockPlan:
        return StockPlan(
            self._service(stock), self._named, self._about(), f"{name} for {self._span}", rule
        )

    def _about(self) -> dict[str, Any]:
        return {
            "Method": f"{self.method} ({self.note})" if self.note else self.method,
            "Posterior draws": getattr(self._subject, "n_draws", None),
            "Caution": None if self._uncertain else "the parameters are taken as known",
        }

    def _title(self) -> str:
        return f"Demand for spares over {self._span}"

    def _facts(self) -> dict[str, Any]:
        facts = {"Service measure": "95% " * self._named + MEASURES["no_shortage"]}
        if not self._named:
            facts["Expected demand"] = f"{number(self.mean)} (sd {number(self.std, 3)})"
            if self._uncertain:
                facts["Variance from ignorance"] = percent(
                    self.variance()["ignorance share"].iloc[0]
                )
        return facts | self._about() | {"Monte Carlo error": views.doubt(self._counts, self._index)}

    def _table(self) -> pd.DataFrame:
        if self._named:
            return self.summary().drop(columns="mc_error")
        levels = (0.5, 0.8, 0.9, 0.95, 0.99)
        rows = pd.concat([self.summary(p) for p in levels]).drop(columns=["mean", "mc_error"])
        return rows.set_axis(pd.Index(map(percent, levels), name="service"))
