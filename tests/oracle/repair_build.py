"""Turns a plain case with repair into relstats objects, through public names only."""

import numpy as np

import relstats as rs
from tests.oracle.build import Wording
from tests.oracle.repair_cases import INSTANT, Standby


class RepairWording(Wording):
    """States a case as it stands, with no time unit."""

    def component(self, part):
        return rs.Component(
            self.life(part, 1),
            0 if part.repair == INSTANT else self.law(part.repair, None),
            restores=part.restores,
            kijima=part.kijima,
            repaired_in=part.repaired_in and list(part.repaired_in),
            part=part.store,
            replace_at=part.replace_at,
            test_every=part.test_every,
            first_test=part.first_test,
        )

    def structure(self, structure):
        if not isinstance(structure, Standby):
            return super().structure(structure)
        members = [self.structure(member) for member in structure.members]
        if structure.needed == 1:
            return rs.parallel(*members, standby=structure.idle_pace)
        return rs.k_of_n(structure.needed, *members, standby=structure.idle_pace)

    def store(self, store):
        return rs.Store(store.stock, self.law(store.lead_time, None), servers=store.servers)

    def system(self, system):
        return rs.System(
            {name: self.component(part) for name, part in system.parts.items()},
            self.structure(system.structure),
            self.process(system.process),
            crews=system.crews,
            stores={name: self.store(store) for name, store in system.stores.items()},
            clocks=system.clocks,
        )

    def ages(self, case):
        """The `ages` argument of a `RepairCase`, as keywords."""
        if case.ages is None:
            return {}
        if not isinstance(case.ages, dict):
            return {"ages": case.ages}
        return {"ages": {name: np.asarray(age).tolist() for name, age in case.ages.items()}}


WITH_REPAIR = RepairWording()
