"""Effects: forces and torques that nothing commands. One a module, picked by `[effects.NAME]`."""

from abc import abstractmethod

from sailbench.plant.part import Loads, Own, PlantPart, TrueState


class EffectPart(PlantPart):
    @abstractmethod
    def act(self, state: TrueState, own: Own, loads: Loads) -> bool | None:
        """Fill `loads`, `own.rates` and `own.columns`. False says that the model is not valid here."""
