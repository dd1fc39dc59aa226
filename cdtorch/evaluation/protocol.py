"""What `evaluate` asks of a model that is not ours."""

from typing import Any, Protocol, runtime_checkable

from torch import Tensor

from cdtorch.data import QMatrix, Responses


@runtime_checkable
class Predictor(Protocol):
    """Anything with these two methods can be given to `evaluate`, as your own network can.

    Each split fits a deep copy, under a seeded torch. Every `Responses` that it is given has the
    same students and items in the same order, so positions can index embeddings. For `doa`, add
    `mastery(responses)`, which gives [students, skills].

    >>> import cdtorch
    >>> class Coin:
    ...     def fit(self, responses, q):
    ...         self.rate = responses.shares().mean()
    ...     def predict_at(self, responses, student, item):
    ...         return self.rate.expand(len(item))
    >>> made_up = cdtorch.simulate(100, 6, 2)
    >>> cdtorch.evaluate(made_up.responses, made_up.q, Coin()).mean.loc["Coin", "auc"].item()
    0.5
    """

    def fit(self, responses: Responses, q: QMatrix) -> Any:
        """Learn from the training answers, in place.

        Args:
            responses: The training answers. A held-out student is there, and has none.
            q: The Q-matrix, in the order of the answers' items. It may have been learned.

        Returns:
            Anything. It is not used.

        Raises:
            InputError: Or any error of your own, which ends the evaluation.

        >>> import cdtorch
        >>> isinstance(cdtorch.make_model("dina"), Predictor)
        True
        """

    def predict_at(self, responses: Responses, student: Tensor, item: Tensor) -> Tensor:
        """The chances of some held-out answers.

        Args:
            responses: What is known of these students. For held-out students it is new.
            student, item: int64 [N] each: positions in `responses.students` and `q.items`.

        Returns:
            P(right), [N].

        Raises:
            InputError: From `evaluate`, unless the result is a probability for each pair.

        >>> import torch
        >>> isinstance(torch.nn.Linear(1, 1), Predictor)
        False
        """
