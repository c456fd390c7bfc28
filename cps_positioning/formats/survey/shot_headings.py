"""The other headings that the columns of a shot CSV may have."""

from __future__ import annotations

from cps_positioning.formats import headings
from cps_positioning.formats.headings import Spelling, angle, length
from cps_positioning.geometry.angles import ARCSECOND, DEGREE

SPELLINGS = {
    "station": headings.STATION,
    "target": headings.TARGET,
    "range_m": headings.SLOPE_DISTANCE,
    "azimuth_deg": Spelling(
        "azimuth az",
        # A surveyor's azimuth, in gon or mils, runs the other way.
        {unit: size / DEGREE for unit, size in headings.ANGLES.items() if size in (DEGREE, 1.0)},
        "azimuth_deg and azimuth_rad are anticlockwise; head clockwise and zenith angles Hz and V, as in Hz_gon,V_gon",
    ),
    "elevation_deg": angle("elevation elev el elevationangle"),
    "roll_deg": angle("roll"),
    "pitch_deg": angle("pitch"),
    "target_yaw_deg": angle("targetyaw"),
    "sigma_target_yaw_deg": angle("sigmatargetyaw"),
    "instrument_height_m": headings.INSTRUMENT_HEIGHT,
    "target_height_m": headings.TARGET_HEIGHT,
    "sigma_range_m": length("sigmarange"),
    "sigma_azimuth_arcsec": angle("sigmaazimuth", ARCSECOND),
    "sigma_elevation_arcsec": angle("sigmaelevation", ARCSECOND),
}
