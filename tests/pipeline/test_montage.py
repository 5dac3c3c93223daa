from pathlib import Path

import lab_files
import mne
import numpy as np
import pytest
from simulators import experiment
from simulators.heads import cap

from mne_rkhs_spline.head.template.fit import fit_template
from mne_rkhs_spline.pipeline.reading.montage import check_placed, set_montage
from mne_rkhs_spline.pipeline.reading.positions import read_positions
from mne_rkhs_spline.recording.info import positions


def placed(wanted, names=None):
    info = mne.create_info(names or cap("biosemi32").ch_names, 100.0, "eeg")
    evoked = mne.EvokedArray(np.zeros((len(info.ch_names), 1)), info)
    set_montage(evoked, str(wanted))
    return positions(evoked.info)


@pytest.fixture
def table(tmp_path):
    lab_files.write_positions(tmp_path / "cap.csv")
    return (tmp_path / "cap.csv").read_text()


def test_names_of_montages_and_channels_in_any_case():
    expected = placed("colin27_1020", ["Fp1", "Cz", "O2"])
    for name in "standard_1020", "Standard-1020":
        assert np.array_equal(placed(name, ["FP1.", "EEG cz-REF", "O2"]), expected)
    assert np.isfinite(placed("fsaverage_1005")).all()
    assert np.isnan(placed("standard_1020", ["Cz", "ECG"])[1]).all()


def reordered(text, order):
    rows = (line.split(",") for line in text.splitlines())
    return "\n".join("\t".join(row[k] for k in order) for row in rows)


def numbered(text):
    rows = reordered(text, [1, 2, 3, 0]).splitlines()[1:]
    return "\n".join(f"{k}\t{row}" for k, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text, "utf-8-sig"),
        (lambda text: text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ","), "ascii"),
        (lambda text: "Messung März\n\n" + text + ",,,\nECG,n/a,n/a,n/a\n", "cp1252"),
        (lambda text: text.partition("\n")[2].replace(",", "   "), "ascii"),
        (lambda text: "# " + text.replace(",", " "), "ascii"),
        (
            lambda text: text.replace("name,x,y,z", '"Label",X (mm),Y (mm),Z (mm)'),
            "ascii",
        ),
        (lambda text: reordered(text, [3, 0, 2, 1]), "ascii"),
        (numbered, "ascii"),
        (lambda text: text.replace("-", "−", 1), "utf-8"),
        (lambda text: text.replace("-", "−"), "utf-8"),
        (lambda text: text.replace("-", "–"), "cp1252"),
        (lambda text: "Электроды\n" + text, "cp1251"),
        (lambda text: "電極の位置\n" + text, "shift_jis"),
    ],
)
def test_a_table_as_people_write_it(table, tmp_path, change, encoding):
    path = tmp_path / "cap.txt"
    path.write_bytes(change(table).encode(encoding))
    assert np.allclose(placed(path), positions(cap("biosemi32")), atol=1e-6)


@pytest.mark.parametrize("factor", [1, 100, 1 / 0.095])
def test_the_unit_is_found(tmp_path, factor):
    lab_files.write_positions(tmp_path / "cap.csv", factor)
    assert np.allclose(
        placed(tmp_path / "cap.csv"), positions(cap("biosemi32")), atol=1e-6
    )


def test_eeglabs_axes_are_turned(tmp_path):
    info = cap("biosemi32")
    rows = zip(info.ch_names, 1e3 * positions(info), strict=True)
    lines = [f"{k}\t{n}\t0\t0\t{y}\t{-x}\t{z}" for k, (n, (x, y, z)) in enumerate(rows)]
    path = tmp_path / "cap.ced"
    path.write_text("\n".join(["Number\tlabels\ttheta\tradius\tX\tY\tZ", *lines]))
    assert np.allclose(placed(path), positions(info), atol=1e-6)


@pytest.mark.parametrize("name", ["GSN-HydroCel-129.sfp", "biosemi64.txt", "mgh60.elc"])
def test_mnes_own_files_give_mnes_places(name):
    path = Path(mne.channels.__file__).parent / "data" / "montages" / name
    size = None if path.suffix != ".txt" else 0.095
    montage = mne.channels.read_custom_montage(path, size)
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    expected = positions(info) / (100 if path.suffix == ".sfp" else 1)
    assert np.allclose(placed(path, montage.ch_names), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text + "Iz,1,two,3\n", "Line 37 .*Iz"),
        (lambda text: text + "Iz,1,2\n", "Line 37 .*Iz"),
        (lambda text: text + "Cz,1,2,3\n", "Line 37 .*Cz a second place"),
        (lambda text: "", "has no positions"),
        (lambda text: reordered(text, [1, 2, 3]), "Cannot tell the columns"),
        (lambda text: reordered(text, [0, 1, 2, 3, 3])[12:], "Cannot tell the columns"),
        (lambda text: text.replace("x,y,z", "theta,phi,r"), "Cannot tell the columns"),
        (lambda text: text.replace(".", ""), "no head's"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(table, tmp_path, change, message):
    (tmp_path / "cap.csv").write_text(change(table))
    with pytest.raises(ValueError, match=message):
        read_positions(tmp_path / "cap.csv")


def test_a_wrong_or_missing_montage_says_what_there_is():
    with pytest.raises(ValueError, match=r"none of the standard names: .*biosemi64"):
        placed("biosemi65")
    with pytest.raises(ValueError, match=r"It has E1, .* the data have Fp1"):
        placed("GSN-HydroCel-128")
    with pytest.raises(ValueError, match="Pass --montage"):
        check_placed(mne.create_info(["Cz", "Pz"], 100.0, "eeg"))


@pytest.fixture
def digitised(tmp_path):
    """The cap's electrodes, then its nasion and its ears, in m."""
    return lab_files.write_positions(tmp_path / "cap.csv")


def write_egis(places, path):
    """In cm, numbered, with the last electrode as the reference."""
    *electrodes, nasion, lpa, rpa = places.values()
    rows = [("", k, 0, p) for k, p in enumerate(electrodes[:-1], 1)]
    rows += [("VREF", 1001, 1, electrodes[-1]), ("Nasion", 2002, 2, nasion)]
    rows += [("Left periauricular point", 2011, 2, lpa)]
    rows += [("Right periauricular point", 2010, 2, rpa)]
    sensors = "".join(
        f"<sensor><name>{name}</name><number>{number}</number><type>{kind}</type>"
        f"<x>{100 * x}</x><y>{100 * y}</y><z>{100 * z}</z></sensor>"
        for name, number, kind, (x, y, z) in rows
    )
    path.write_text(
        '<coordinates xmlns="http://www.egi.com/coordinates_mff"><sensorLayout><name/>'
        f"<sensors>{sensors}</sensors></sensorLayout></coordinates>"
    )
    return [f"E{k}" for k in range(1, 32)] + ["VREF"]


def write_captraks(places, path):
    spelt = dict(nasion="Nasion", lpa="LPA", rpa="RPA")
    rows = "".join(
        f"<CapTrakElectrode><Name>{spelt.get(name, name)}</Name><X>{1e3 * x}</X>"
        f"<Y>{1e3 * y}</Y><Z>{1e3 * z}</Z></CapTrakElectrode>"
        for name, (x, y, z) in places.items()
    )
    path.write_text(f"<File><CapTrakElectrodeList>{rows}</CapTrakElectrodeList></File>")


def write_hpts_with_no_fiducials(places, path):
    rows = [f"eeg {n} {' '.join(map(str, 1e3 * p))}" for n, p in places.items()]
    path.write_text("\n".join(rows[:-3]))


def write_ants(places, path):
    """With the nose along x."""
    spelt = dict(nasion="Nasion", lpa="LeftEar", rpa="RightEar")
    rows = [
        f"{spelt.get(name, name)} :\t{1e3 * y}\t{-1e3 * x}\t{1e3 * z}"
        for name, (x, y, z) in places.items()
    ]
    head = f"NumberPositions=\t{len(rows)}\nUnitPosition\tmm\nPositions"
    labels = "\t".join(spelt.get(name, name) for name in places)
    path.write_text("\n".join([head, *rows, "Labels", labels]))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("coordinates.xml", write_egis),
        ("a.bvct", write_captraks),
        ("a.hpts", write_hpts_with_no_fiducials),
        ("a.elc", write_ants),
    ],
)
def test_the_files_of_digitisers(digitised, tmp_path, name, write):
    names = write(digitised, tmp_path / name)
    expected = positions(cap("biosemi32"))
    if "hpts" in name:  # it is taken to be in head coordinates
        expected = [*digitised.values()][:-3]
    assert np.allclose(placed(tmp_path / name, names), expected, atol=1e-6)


@pytest.mark.parametrize("montage", ["fsaverage_1005", "biosemi64", "spherical_1005"])
def test_old_names_are_kept(montage):
    names = ["Fp1", "Cz", "Pz", "T7", "T8", "P7", "P8"]
    old = ["EEG Fp1", "EEG Cz", "EEG Pz", "EEG T3", "EEG T4", "EEG T5", "EEG T6"]
    assert np.allclose(placed(montage, old), placed(montage, names))


@pytest.mark.parametrize("form", ["BrainVision RDA_{}", "Amp1-{}", "ch{}", "{}_avg"])
def test_what_all_names_share_is_ignored(form):
    plain, raw = experiment.make_raw(montage=False), experiment.make_raw(montage=False)
    raw.rename_channels(form.format)
    fits = [
        fit_template(lab_files.read(each, event="tone", montage="fsaverage_1005").info)
        for each in (plain, raw)
    ]
    assert np.allclose(fits[0].to_head, fits[1].to_head)


@pytest.mark.parametrize("axes", [[[0, 1, 0], [-1, 0, 0]], [[-1, 0, 0], [0, 1, 0]]])
def test_a_cap_in_other_axes_is_turned_to_suit_its_names(axes):
    raw = experiment.make_raw()
    places = positions(raw.info)
    turned = dict(
        zip(raw.ch_names, places @ np.array([*axes, [0, 0, 1]]).T, strict=True)
    )
    raw.set_montage(mne.channels.make_dig_montage(turned, coord_frame="head"))
    with pytest.warns(RuntimeWarning, match="other axes.*turned to suit"):
        assert np.allclose(positions(lab_files.read(raw, event="tone").info), places)
