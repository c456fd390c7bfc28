import csv
import dataclasses
import errno
import itertools
import math
import os

import numpy as np
import pytest
from support.traverses import UNTURNED, by_station, traverse

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.shot_log import LogError, ShotLogWriter, read_shot_log
from cps_positioning.positioning.batch import adjust
from cps_positioning.positioning.survey import Survey

RIG = dataclasses.replace(UNTURNED, ring_radius=0.03)
START = Survey((), RIG, (10.0, -4.0, 0.5, 0.01), np.diag([1e-4, 1e-4, 0.0, 1e-6]))
RUN = traverse(3, rig=RIG)


def logged(path, shots, survey=START):
    log = ShotLogWriter(path, survey)
    log.append(shots)
    log.close()
    return path


@pytest.mark.parametrize("anchored", [None, "p0", "p3"])
@pytest.mark.parametrize("early", [False, True])
def test_replay_and_batch_give_the_runs_estimate(tmp_path, anchored, early):
    log = ShotLogWriter(tmp_path / "shots.csv", START)
    live = log.replay()
    for group in by_station(RUN.shots):
        for index, shot in enumerate(group):
            for keeper in (log, live):
                if shot.station == anchored and index == (0 if early else 2):
                    keeper.anchor(
                        anchored, (3, 2, 1, RUN.stations[int(anchored[1]), 3]), np.diag([0.01, 0.01, 0.01, 1e-4])
                    )
            log.append([shot])
            live.add([shot])
        for keeper in (log, live) if len(group) > 3 else ():
            keeper.retire(group[0].target)
    log.close()
    pose, covariance = live.station(RUN.last)
    read = read_shot_log(log.path)
    assert read.replay().station(RUN.last)[0] == pytest.approx(pose, abs=1e-6)
    assert read.replay().station(RUN.last)[1] == pytest.approx(covariance, abs=1e-7)
    batch = adjust(read.survey).station(RUN.last)
    assert (np.abs(batch[0] - pose) < 0.3 * np.sqrt(np.diag(covariance))).all()
    assert np.diag(batch[1]) == pytest.approx(np.diag(covariance), rel=0.05)


def test_every_line_is_a_plain_row_under_the_header(tmp_path):
    path = logged(tmp_path / "shots.csv", RUN.shots)
    assert path.read_text().startswith("station,target,range_m,azimuth_deg,elevation_deg,")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [float(row["azimuth_deg"]) for row in rows] == pytest.approx([math.degrees(s.azimuth) for s in RUN.shots])


def test_a_log_cut_at_any_byte_keeps_its_whole_shots_and_resumes(tmp_path, monkeypatch):
    shots = [dataclasses.replace(shot, station="站") for shot in RUN.shots[:3]]
    whole = logged(tmp_path / "whole.csv", shots[:2]).read_bytes()
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for length, zeros in itertools.product(range(len(whole) + 1), (0, 7)):
        path = tmp_path / "cut.csv"
        path.write_bytes(whole[:length] + b"\0" * zeros)
        kept = max(whole[:length].count(b"\n") - 1, 0)
        if kept and length != len(whole) - 1:
            log = read_shot_log(path)
            assert (len(log.survey.shots), log.torn) == (kept, not path.read_bytes().endswith(b"\n"))
        writer = ShotLogWriter(path, START, resume=True)
        writer.append(shots[2:])
        writer.close()
        survey = read_shot_log(path).survey
        assert [shot.range for shot in survey.shots[:kept]] == [shot.range for shot in shots[:kept]]
        assert (survey.shots[-1].range, survey.rig) == (shots[2].range, RIG)


def test_a_full_disk_leaves_the_log_as_it_was(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    log = ShotLogWriter(tmp_path / "shots.csv", START)
    for group in by_station(RUN.shots)[:2]:
        before = log.path.read_bytes()
        with monkeypatch.context() as patch, pytest.raises(LogError, match="no space left"):
            patch.setattr(os, "fsync", full)
            log.append(group)
        assert log.path.read_bytes() == before
        log.append(group)
    log.close()
    survey = read_shot_log(log.path).survey
    assert (len(survey.shots), survey.rig) == (9, RIG)


def test_nothing_is_overwritten(tmp_path):
    path = logged(tmp_path / "shots.csv", RUN.shots)
    with pytest.raises(InputError, match="earlier run"):
        ShotLogWriter(path, START)
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a shot log"):
        ShotLogWriter(path, START, resume=True)
    assert path.read_text() == "my notes"
