"""What of a store is done, and what is damaged."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from hybridsize.sizing.execution import local_cores
from hybridsize.sizing.store import DONE
from hybridsize.sizing.store.layout import ROOT, Store

Place = tuple[int, ...]


@dataclass
class Survey:
    done: dict[Place, int] = field(default_factory=dict)  # designs in each sound chunk
    damage: list[str] = field(default_factory=list)

    @property
    def designs(self) -> int:
        return sum(self.done.values())


def survey(store: Store) -> Survey:
    """Check the checksum of every chunk that should be there."""
    found, results = Survey(), [store[name] for name in store.results]
    marks, present = store[DONE], set(store.folder.listing(DONE))

    def check(place: Place) -> tuple[Place, list[str], int]:
        broken = [array.key(place) for array in results if array.sound(place) is None]
        return place, broken, 0 if broken else int(marks.read(place).sum())

    with ThreadPoolExecutor(local_cores()) as pool:
        places = (place for place in marks.places() if marks.key(place) in present)
        for place, broken, designs in pool.map(check, places):
            found.damage += broken
            if not broken:
                found.done[place] = designs
    if store.status == "complete" and found.designs != store.attributes["designs"]:
        found.damage += [marks.key(p) for p in marks.places() if marks.key(p) not in present]

    for name, own in store.members.items():
        if store.folder.get_json(f"{name}/{ROOT}") != store.own_metadata(name):
            found.damage.append(f"{name}/{ROOT}")
        if own["node_type"] == "array" and name not in store.results:
            array = store[name]
            found.damage += [array.key(p) for p in array.places() if array.sound(p) is None]
    return found
