"""What a user's function and a user's program have in common as estimators."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from simtest.data.batch import StockBatch
from simtest.errors import InputError
from simtest.estimators.base import Estimator
from simtest.estimators.capabilities import EVERY_INDEX_KIND, Capabilities
from simtest.estimators.external.answers import Answer, as_batch
from simtest.estimators.external.processes import Job, Worker, worker_for
from simtest.estimators.fit_batch import FitBatch, Request


class OutsideEstimator(Estimator):
    """Fits one replicate at a time in a worker process, so that whatever goes wrong fails that fit alone."""

    slow: ClassVar[bool] = True

    timeout: float = Field(600.0, gt=0, le=1e6)
    """The seconds that one fit may take."""

    @property
    def capabilities(self) -> Capabilities:
        """It is handed all the data, and answers with numbers and F alone."""
        return Capabilities(
            index_kinds=EVERY_INDEX_KIND,
            index_plus_group=True,
            index_errors=True,
            effort=True,
            seconds_per_fit=1.0,
        )

    @abstractmethod
    def _forms(self) -> tuple[bytes, ...]:
        """The function for the worker to call, as pickles to be tried in turn."""

    def _answer(self, worker: Worker, stock: StockBatch) -> Answer:
        return worker.fit(stock)

    def check_data(self, stocks: StockBatch) -> None:
        with worker_for(Job(self._forms(), self.timeout)) as worker:
            if problem := worker.load():
                raise InputError(f"the {self.method} cannot be used: {problem.outcome.reason}.")

    def fit_replicates(self, stocks: StockBatch, request: Request) -> FitBatch:
        with worker_for(Job(self._forms(), self.timeout)) as worker:
            answers = [self._answer(worker, stocks.take([one])) for one in range(stocks.size)]
        return as_batch(answers, stocks, request.detail)
