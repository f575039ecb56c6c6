import pytest
import torch

from engine.errors import MiaiError
from training.core.config import TrainingConfig
from training.core.hardware import Hardware
from training.core.trainer import Loss, Trainer


class Line(torch.nn.Linear):
    def forward(self, batch):
        return {"value": super().forward(batch["planes"])}


def trainer(threads=1, fade=0):
    torch.manual_seed(0)
    loss = Loss("value", 2.0, lambda outputs, _: outputs["value"].square().mean(), fade)
    return Trainer(Line(3, 2), None, [loss], TrainingConfig(), Hardware(), threads)


def test_threads_find_the_gradient_of_the_whole_batch_even_from_unequal_parts():
    whole, shared, batch = trainer(), trainer(threads=3), {"planes": torch.randn(7, 3)}
    assert shared.learn(batch) == pytest.approx(whole.learn(batch))
    torch.testing.assert_close(shared.model.weight.grad, whole.model.weight.grad)


def test_a_loss_fades_as_the_square_root_of_the_samples():
    steady, fading, batch = trainer(), trainer(fade=100), {"planes": torch.randn(7, 3)}
    steady.samples = fading.samples = 800
    assert fading.learn(batch)["gradient"] == pytest.approx(steady.learn(batch)["gradient"] / 3)


@pytest.mark.parametrize("optimiser", ["muon", "adamw", "soap"])
def test_a_divergence_is_reported_and_spares_the_average(optimiser):
    loss = Loss("value", 1.0, lambda outputs, _: outputs["value"].square().mean())
    diverging = Trainer(Line(3, 16), None, [loss], TrainingConfig(optimiser=optimiser), Hardware())
    with pytest.raises(MiaiError, match="training diverged"):
        diverging.learn({"planes": torch.full((4, 3), torch.inf)})
    assert diverging.average.weight.isfinite().all()
