"""Raw CCSDS space packets, end to end in tick order, and the XTCE file that describes them."""

from pathlib import Path

from sailbench.ground.recording.reader import Recording
from sailbench.icd.documents.xtce import xtce
from sailbench.icd.packets import sample_codecs
from sailbench.icd.samples import TICK


def export(recording: Recording, folder: Path) -> list[Path]:
    packets, dictionary = folder / "packets.bin", folder / "packets.xtce.xml"
    codecs = sample_codecs(
        recording.header.layouts.values(), recording.header.period_ns, recording.header.apids
    )
    dictionary.write_text(xtce(codec.type for codec in codecs.values()), encoding="utf-8", newline="\n")
    with packets.open("wb") as file:
        for batch in recording.batches():
            rows = ((row, codec) for name, codec in codecs.items() for row in batch.rows.get(name, ()))
            file.writelines(codec.pack(row) for row, codec in sorted(rows, key=lambda each: each[0][TICK]))
    return [packets, dictionary]
