import io
import json
import pickle

import mne
import numpy as np
import pandas as pd
import pytest
import real_data
from mne.transforms import apply_trans
from simulators import experiment
from simulators.experiment import HERE, THERE, misses
from simulators.fields import lead_of, nearest_row

import mne_rkhs_spline as ours
from mne_rkhs_spline.base.mne_private import imported_ica
from mne_rkhs_spline.drawing.components import SCALP
from mne_rkhs_spline.pipeline.options import Options
from mne_rkhs_spline.pipeline.results.components import ClusterResult

cluster = ours.cluster_spline_components
OWN = (35, 35, 21), (-49, -63, -7), (-21, 42, 28), (56, -21, 7)


def upwards(forward, place):
    return lead_of(forward)[nearest_row(forward["source_rr"], place, forward)][2]


@pytest.fixture(scope="module")
def tables(template_forward, template_inv):
    """Two caps and both signs. The last person lacks one source, and has one twice."""
    caps = (
        (experiment.forward(), experiment.operator()),
        (template_forward, template_inv),
    )
    result, rng = {}, np.random.default_rng(0)
    for k, name in enumerate(["Al", "Bo", "Cy", "Di", "$Ed_$"]):
        forward, inv = caps[k % 2]
        places = [OWN[k], HERE, THERE] if k < 4 else [np.add(HERE, [0, 14, 0]), HERE]
        patterns = (-1) ** k * np.array([upwards(forward, at) for at in places])
        patterns *= rng.normal(1, 0.02, patterns.shape)
        patterns -= patterns.mean(axis=1, keepdims=True)
        ica = imported_ica(np.linalg.pinv(patterns.T), inv.info)
        result[name] = ours.locate_spline_components(ica, inv)
    return result


def test_each_cluster_has_one_component_of_those_who_have_it(tables):
    clusters = pickle.loads(pickle.dumps(cluster(tables)))
    table, members = clusters.to_data_frame(), clusters.members
    assert len(clusters) == 2
    assert misses(table)[0] < 5 > misses(table, THERE)[1]
    assert table["n_people"].to_dict() == {1: 5, 2: 4}
    assert list(members["person"]) == [*tables, *list(tables)[:4]]
    assert list(members["component"]) == [1] * 5 + [2] * 4
    assert members["distance_mm"].max() < 10
    assert f"{table['region'][1]}, in 5 of 5" in repr(clusters)


def test_the_plot_has_the_members_and_their_mean_topography(tables):
    clusters = cluster(tables)
    # An upward dipole is positive above itself: on the left, a little to the back.
    x, y = SCALP[clusters.topographies[0].argmax()]
    assert -0.6 < x < -0.1 and abs(y) < 0.25
    assert np.linalg.norm(clusters.topographies[0]) > 0.95  # so no sign cancels
    fig = clusters.plot(title="$_$", show=False)
    fig.canvas.draw()
    scalp, _, top = fig.axes[:3]
    assert (len(fig.axes), len(scalp.images)) == (6, 1)
    expected = clusters.members.loc[1, ["x", "y"]].to_numpy()
    assert top.lines[-1].get_xydata() == pytest.approx(expected)


def test_tables_may_be_filtered_joined_and_stored(tables):
    expected = cluster(tables).members
    assert json.loads(json.dumps(tables["Al"].attrs)) == tables["Al"].attrs
    some = cluster({name: own[own["x"] < 0] for name, own in tables.items()})
    assert len(some) == 1 and some.topographies[0] is not None
    renumbered = cluster([own[::-1].reset_index(drop=True) for own in tables.values()])
    assert renumbered.topographies == [None, None]
    text = pd.concat(own.assign(file=name) for name, own in tables.items()).to_csv()
    for index in None, "component":
        whole = pd.read_csv(io.StringIO(text), index_col=index)
        clusters = cluster(dict(list(whole.groupby("file", sort=False))))
        pd.testing.assert_frame_equal(clusters.members, expected, atol=1e-3)
    assert not any(ax.images for ax in clusters.plot(show=False).axes)


def test_only_the_brains_components_take_part(tables):
    kinds = ["eye", "other", "pair"]
    clusters = cluster([own.assign(kind=kinds) for own in list(tables.values())[:4]])
    assert len(clusters) == 1  # though nobody has a component left
    assert misses(clusters.to_data_frame(), THERE) < 5
    nothing = cluster([own[:1] for own in tables.values()])
    assert repr(nothing) == "<SplineComponentClusters | no cluster in 5 people>"
    assert nothing.to_data_frame().empty and nothing.members.empty
    assert "no cluster" in nothing.plot(show=False).texts[-1].get_text()


def test_faulty_tables_are_refused_or_left_out(tables):
    a, b, *_ = tables.values()
    for error, message, given in (
        (ValueError, "two people or more", []),
        (ValueError, "two people or more", [a]),
        (TypeError, "a list or a dict", a),
        (TypeError, r"tables\[1\]: .*DataFrame", [a, "components.csv"]),
        (
            ValueError,
            "Bo: .* lacks error_mm",
            dict(Al=a, Bo=b.drop(columns="error_mm")),
        ),
        (ValueError, "no place in MNI152", [a, b.assign(x=np.nan)]),
        (ValueError, "no place in MNI152", [a, b.assign(x="left")]),
        (ValueError, "no error", [a, b.assign(error_mm=0)]),
        (ValueError, "several people", [a, pd.concat([a, b])]),
        (ValueError, "Too many people", [a] * 1001),
    ):
        with pytest.raises(error, match=message):
            cluster(given)
    for message, other in (
        ("count only once", a[::-1]),
        ("left out", b.assign(kind="eye")),
    ):
        with pytest.warns(RuntimeWarning, match=rf"tables\[2\]: .*{message}"):
            assert len(cluster([a, b, other]).people) == 2
        with (
            pytest.warns(RuntimeWarning),
            pytest.raises(ValueError, match="two people"),
        ):
            cluster([a, other])


def test_the_pipelines_result_has_words_and_tables(tables):
    lost = dict(Flo=tables["Al"].assign(x=np.nan))
    with pytest.warns(RuntimeWarning, match="leave out Flo"):
        result = ClusterResult.of(tables | lost, Options(None, atlas="lobes"))
    assert result.headline().endswith(
        "5 people form 2 clusters: Central_L, Occipital_R."
    )
    assert result.table().columns["People"] == ["5 of 5", "4 of 5"]
    files = result.tables()
    assert files["component_clusters"].to_csv().startswith("cluster,x,y,z,")
    assert files["component_members"].to_csv().startswith("cluster,file,component,")
    with pytest.warns(RuntimeWarning, match="no clusters"):
        alone = ClusterResult.of(dict(Al=tables["Al"]), Options(None, atlas="AAL"))
    assert (alone.clusters, alone.table(), alone.tables()) == (None, None, {})


@pytest.mark.filterwarnings("ignore:FastICA did not converge")
def test_sources_in_real_eeg_come_out_as_two_clusters(data, rng):
    forward, tables = real_data.standard_forward(64), []
    for number in real_data.CHOOSING[2:] + real_data.REPORTING:
        raw = real_data.session(number)
        eeg = raw.get_data(stop=20_000)
        places = [at + rng.normal(0, 4, 3) for at in (HERE, OWN[0])]
        rows = [nearest_row(forward["source_rr"], at, forward) for at in places]
        fields = np.array([rng.normal(size=3) @ lead_of(forward)[row] for row in rows])
        fields *= eeg.std() / np.ptp(fields, axis=1, keepdims=True)
        mixed = eeg + fields.T @ rng.laplace(size=(2, eeg.shape[1]))
        ica = mne.preprocessing.ICA(20, random_state=0, max_iter=100)
        ica.fit(mne.io.RawArray(mixed, raw.info))
        tables.append(
            ours.locate_spline_components(ica, real_data.standard_operator(64))
        )
    table = cluster(tables).to_data_frame()
    assert len(table) == 2
    assert misses(table).min() < 10 > misses(table, OWN[0]).min()


def test_people_who_share_no_component_have_no_cluster(data, rng):
    """Each has 5 to 30, anywhere in the cortex of their own head."""
    own = map(np.load, sorted((data / "heads").glob("head*.npz"))[:8])
    cortices = [1e3 * apply_trans(head["to_mni152"], head["cortex"]) for head in own]

    def table(cortex):
        places = rng.choice(cortex, rng.integers(5, 31), replace=False)
        places += rng.normal(0, 6, places.shape)
        return pd.DataFrame(places, columns=[*"xyz"]).assign(kind="brain", error_mm=18)

    assert sum(len(cluster(list(map(table, cortices)))) > 0 for _ in range(20)) <= 1
