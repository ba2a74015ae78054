"""Shear, crack widths and slenderness against structuralcodes (in N and mm) and hand calculations."""

from dataclasses import replace

import numpy as np
import pytest

from stofem.concrete.cracking import crack_width, cracked_strains
from stofem.concrete.section import Section
from stofem.concrete.shear import shear_ratio
from stofem.concrete.slenderness import slenderness, slenderness_limit

AREA = np.pi * 0.02**2  # four bars of 20 mm
BEAM = Section(0.3, 0.55, 38e6, 560e6, np.array([AREA]), np.array([0.5]), np.array([0.02]))
TIE = replace(BEAM, bar_areas=np.array([AREA, AREA]), bar_depths=np.array([0.05, 0.5]))
PLAIN = replace(BEAM, bar_areas=np.zeros(1))


@pytest.fixture
def ec2():
    return pytest.importorskip("structuralcodes.codes.ec2_2004")


@pytest.mark.parametrize("axial", [2e5, 0, -4e5, -3e6])
@pytest.mark.parametrize(("area", "depth"), [(1e-4, 0.5), (AREA, 0.5), (6e-3, 0.15)])
def test_shear_without_stirrups(ec2, axial, area, depth):
    section = replace(BEAM, height=depth + 0.05, bar_areas=np.array([area]), bar_depths=np.array([depth]))
    resistance = ec2.VRdc(38, 1e3 * depth, 1e6 * area, 300, -axial, 1e6 * section.area, 38, CRdc=0.18)
    assert shear_ratio(section, axial, -resistance, 1e4) == pytest.approx(1)


@pytest.mark.parametrize("stirrups", [5e-4, 2e-3, 4e-3, 2e-2])
def test_the_truss_takes_its_best_angle(ec2, stirrups):
    resistance = max(
        min(
            ec2.VRds(1e5 * stirrups, 100, 450, angle, 500, gamma_s=1),
            ec2.VRdmax(300, 450, 38, angle, 0, 165e3, 38),
        )
        for angle in np.linspace(21.802, 45, 2000)
    )
    assert shear_ratio(BEAM, 0, resistance, 1e4, stirrups, 500e6) == pytest.approx(1, rel=5e-4)


def test_shear_takes_the_stretched_half_and_ignores_rounding_at_a_pin():
    sagging, at_pin, hogging = shear_ratio(BEAM, 0, 1e4, np.array([1e4, -1e-9, -1e4]))
    assert at_pin == sagging
    least_strength = 0.035 * (1 + np.sqrt(200 / 275)) ** 1.5 * np.sqrt(38)
    assert hogging == pytest.approx(1e4 / (least_strength * 300 * 275))
    assert shear_ratio(BEAM, 5e6, np.array([0, 1]), 1).tolist() == [0, np.inf]


@pytest.mark.parametrize("moment", [5e4, 135e3, 250e3])
@pytest.mark.parametrize("width", [0.3, 1.1])
def test_crack_width_in_bending(ec2, moment, width):
    # The neutral axis of a cracked rectangle is the root of a quadratic. The wide one has its bars far apart.
    stiffness = 200 / 33 * AREA / (width * 0.5)
    axis = 500 * (np.sqrt(stiffness**2 + 2 * stiffness) - stiffness)
    stress = moment / (AREA * (500 - axis / 3)) / 1e3
    rho = 1e3 * AREA / (width * ec2.hc_eff(550, 500, axis))
    spacing = ec2.sr_max_close(40, 20, rho, 0.8, 0.5) if width < 1 else ec2.sr_max_far(550, axis)
    expected = spacing * ec2.eps_sm_eps_cm(stress, 200 / 33, rho, 0.4, 0.8, 200e3) / 1e3
    section = replace(BEAM, width=width)
    assert crack_width(section, 0, moment, 33e9, 0.8e6) == pytest.approx(expected)
    turned_over = replace(section, bar_depths=np.array([0.05]))
    assert crack_width(turned_over, 0, -moment, 33e9, 0.8e6) == pytest.approx(expected)


def test_crack_width_of_a_tie(ec2):
    rho = AREA / (0.3 * 0.125)
    strain = ec2.eps_sm_eps_cm(0.7 / (2 * AREA), 200 / 33, rho, 0.4, 2.9, 200e3)
    expected = ec2.sr_max_close(40, 20, rho, 0.8, 1.0) * strain / 1e3
    assert crack_width(TIE, np.array([7e5, 4e5, 0, -7e5]), 0, 33e9, 2.9e6) == pytest.approx([expected, 0, 0, 0])


@pytest.mark.parametrize("section", [BEAM, TIE, replace(TIE, flange_width=1.0, flange_height=0.11)])
def test_cracked_strains_balance_loads_in_every_direction(section):
    angles = np.linspace(0, 2 * np.pi, 49)
    axial = 1e6 * np.cos(angles)
    moment = 3e5 * np.sin(angles)
    top, bottom = cracked_strains(section, axial, moment, 33e9)
    depths = (np.arange(20000) + 0.5) / 20000 * 0.55
    areas = np.where(depths < section.flange_height, section.flange_width, 0.3) * 0.55 / 20000
    concrete = 33e9 * areas * np.minimum(top[:, None] + np.outer(bottom - top, depths / 0.55), 0)
    steel = 200e9 * section.bar_areas * (top[:, None] + np.outer(bottom - top, section.bar_depths / 0.55))
    centroid = np.average(depths, weights=areas)
    assert concrete.sum(axis=1) + steel.sum(axis=1) == pytest.approx(axial, abs=100)
    assert concrete @ (depths - centroid) + steel @ (section.bar_depths - centroid) == pytest.approx(moment, abs=100)
    assert np.isfinite(crack_width(section, axial, moment, 33e9, 2.9e6)).all()


def test_cracks_with_no_bars():
    # A thrust 0.1 m below the top compresses a triangle 0.3 m deep.
    face_strain = 2 * 2e6 / (0.3 * 0.3) / 33e9 * 0.25 / 0.3
    widths = crack_width(PLAIN, np.array([-2e6, 0, 1e6, 0]), np.array([2e6 * 0.175, 1e5, 0, 1e3]), 33e9, 2.9e6)
    assert widths == pytest.approx([1.3 * 0.25 * face_strain, np.inf, np.inf, 0])


def test_circles_are_refused_and_impossible_sections_are_nan():
    with pytest.raises(ValueError, match="circular"):
        shear_ratio(replace(BEAM, circular=True), 0, 1, 1)
    with pytest.raises(ValueError, match="circular"):
        crack_width(replace(BEAM, circular=True), 0, 1, 33e9, 2.9e6)
    impossible = replace(BEAM, height=np.array([0.4, 0, -1]))
    assert np.isnan(shear_ratio(impossible, 0, 1, 1)).all()
    assert np.isnan(crack_width(impossible, 0, 1, 33e9, 2.9e6)).all()


def test_slenderness_by_hand():
    column = Section(0.4, 0.4, 30e6, 500e6, np.array([1.008e-3, 1.008e-3]), np.array([0.05, 0.35]))
    assert slenderness(column, 4.0) == pytest.approx(10 * np.sqrt(12))
    # omega = 0.21 and n = 0.25
    limits = slenderness_limit(column, np.array([-1.2e6, 0, 1e5]))
    assert limits == pytest.approx([20 * 0.7 * np.sqrt(1.42) * 0.7 / 0.5, np.inf, np.inf])
