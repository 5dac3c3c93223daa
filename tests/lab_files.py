"""The simulated experiment in the formats that labs have, and back from a report."""

import html
import re
import struct
from pathlib import Path

import mne
import numpy as np
from simulators.experiment import CODES, SFREQ

from mne_rkhs_spline.pipeline.options import Options
from mne_rkhs_spline.pipeline.preparation import prepare


def read(file, **flags):
    return prepare(Options.of(file, **flags))


def repeated(report):
    """The analysis that the script in a report gives."""
    page, names = Path(report).read_text(encoding="utf-8"), {}
    exec(html.unescape(re.search(r"<pre>(from mne_r.*?)</pre>", page, re.S)[1]), names)
    return names["analysis"]


def saved(inst, folder, name):
    inst.save(folder / name)
    return folder / name


def with_triggers(raw, name="STI 014", state=0):
    """The same events as numbers on a channel, on top of a system's state."""
    events, _ = mne.events_from_annotations(raw, CODES)
    values = np.full((1, raw.n_times), state)
    values[0, events[:, 0]] += events[:, 2]
    stim = mne.io.RawArray(values, mne.create_info([name], SFREQ, "stim"))
    return raw.copy().set_annotations(None).add_channels([stim], force_update_info=True)


def write_bdf(raw, path, state=2**20):
    import edfio

    signals = [
        edfio.BdfSignal(1e6 * data, SFREQ, label=name, physical_dimension="uV")
        for name, data in zip(raw.ch_names, raw.get_data(), strict=True)
    ]
    status = with_triggers(raw, state=state).get_data("stim")[0]
    whole = -(2**23), 2**23 - 1
    signals.append(edfio.BdfSignal(status, SFREQ, label="Status", physical_range=whole))
    edfio.Bdf(signals).write(path)


def write_egi(raw, path):
    """EGI's simple binary: a header, the events' names, and floats in µV."""
    triggers = with_triggers(raw).get_data("stim")[0]
    head = 4, 2020, 1, 1, 0, 0, 0, 0, int(SFREQ), 32, 1, 0, 0, raw.n_times, 2
    samples = np.vstack([1e6 * raw.get_data(), triggers == 1, triggers == 2])
    path.write_bytes(
        struct.pack(">i6hi5hih", *head)
        + b"toneflas"
        + samples.T.astype(">f4").tobytes()
    )


def write_mff(evoked, path):
    """Averages in an EGI folder, whose net has a 33rd electrode as its reference."""
    from datetime import UTC, datetime

    info = mne.create_info([f"E{k}" for k in range(1, 33)] + ["VREF"], SFREQ, "eeg")
    info.set_meas_date(datetime(2020, 1, 1, tzinfo=UTC))
    info["device_info"] = dict(type="HydroCel GSN 32 1.0")
    data = np.r_[evoked.data, 0 * evoked.data[:1]]
    whole = mne.EvokedArray(data, info, evoked.tmin, evoked.comment, evoked.nave)
    mne.export.export_evokeds_mff(path, [whole])


def write_positions(path, factor=1000):
    """The cap as a plain table in mm, with its fiducials."""
    known = mne.channels.make_standard_montage("biosemi32").get_positions()
    places = known["ch_pos"] | {k: known[k] for k in ("nasion", "lpa", "rpa")}
    rows = (
        ",".join([name, *(f"{factor * x:.6g}" for x in p)])
        for name, p in places.items()
    )
    path.write_text("\n".join(["name,x,y,z", *rows, ""]))
    return places
