"""How bright the body will be, and how long to expose for it."""

import math
from dataclasses import dataclass

from navcore.approach.sighting import Sighting
from navcore.imaging.outcome import Flag
from navcore.imaging.picture import Picture
from render import Camera
from render.scene import ASTRONOMICAL_UNIT_M
from render.sensor.radiometry import electron_rates
from render.sensor.response import pixel_response

_FILL = 0.5
_SLOPE_G = 0.15
# Past this, the H-G law falls faster than any real body does.
_LARGEST_PHASE_RAD = math.radians(145)
_CUT_IF_SATURATED = 4.0
# One picture may hold a cosmic ray, so it can change the brightness only so much.
_MOST_CHANGE = 2.0


@dataclass(frozen=True)
class Target:
    """What is known of a body before it is seen. `diameter_share` is a relative 1σ."""

    diameter_m: float
    diameter_share: float = 0.0
    geometric_albedo: float = 0.1
    sun_distance_m: float = ASTRONOMICAL_UNIT_M


class LightMeter:
    """Starts from the IAU's H-G law, and then follows the pictures."""

    def __init__(self, camera: Camera, target: Target, longest_s: float) -> None:
        self._camera, self._target, self._longest_s = camera, target, longest_s
        white_e_s = electron_rates(camera).white_surface_e_s(target.sun_distance_m)
        self._face_dn_s = target.geometric_albedo * white_e_s / camera.detector.gain_e_per_dn
        self._point_area_px2 = 1 / pixel_response(camera).peak
        self._flux_factor = self._peak_factor = 1.0
        self.is_calibrated = False

    def flux_dn_s(self, radius_px: float, phase_rad: float) -> float:
        return self._flux_factor * self._model(radius_px, phase_rad)[0]

    def exposure_s(self, radius_px: float, phase_rad: float) -> float:
        detector = self._camera.detector
        wanted_dn = _FILL * detector.saturation_e / detector.gain_e_per_dn
        peak_dn_s = self._peak_factor * self._model(radius_px, phase_rad)[1]
        return min(wanted_dn / peak_dn_s, self._longest_s)

    def learn(
        self,
        picture: Picture,
        sighting: Sighting,
        exposure_s: float,
        radius_px: float,
        phase_rad: float,
    ) -> None:
        flux_dn, peak_dn = (exposure_s * rate for rate in self._model(radius_px, phase_rad))
        most = _MOST_CHANGE if self.is_calibrated else math.inf
        seen_dn = self._peak_dn(picture, sighting, radius_px)
        if Flag.SATURATED in sighting.flags or seen_dn == math.inf:
            if _could_saturate(sighting, picture):
                self._peak_factor *= _CUT_IF_SATURATED
        elif seen_dn > 0:
            self._peak_factor = _moved(self._peak_factor, seen_dn / peak_dn, most)
        if sighting.flux_dn is not None and sighting.flux_dn > 0:
            self._flux_factor = _moved(self._flux_factor, sighting.flux_dn / flux_dn, most)
            self.is_calibrated = Flag.SATURATED not in sighting.flags

    def found_nothing(self) -> None:
        """A body that was never seen may be far darker than was thought."""
        if not self.is_calibrated:
            self._peak_factor = max(self._peak_factor / _CUT_IF_SATURATED, 1e-6)

    def forget(self) -> None:
        self._flux_factor = self._peak_factor = 1.0
        self.is_calibrated = False

    def _model(self, radius_px: float, phase_rad: float) -> tuple[float, float]:
        """The flux and the brightest pixel, in DN a second."""
        tangent = math.tan(min(phase_rad, _LARGEST_PHASE_RAD) / 2)
        dimming = (1 - _SLOPE_G) * math.exp(-3.33 * tangent**0.63)
        dimming += _SLOPE_G * math.exp(-1.87 * tangent**1.22)
        disc_px2 = math.pi * radius_px**2
        flux_dn_s = self._face_dn_s * disc_px2 * dimming
        lit_px2 = disc_px2 * (1 + math.cos(phase_rad)) / 2
        return flux_dn_s, flux_dn_s / (self._point_area_px2 + lit_px2)

    def _peak_dn(self, picture: Picture, sighting: Sighting, radius_px: float) -> float:
        """Infinity if it is saturated."""
        x, y = (round(c - o) for c, o in zip(sighting.centre_px, picture.origin_px, strict=True))
        reach = 1 + int(1.5 * radius_px)
        rows, columns = (slice(max(c - reach, 0), max(c + reach + 1, 0)) for c in (y, x))
        peak_dn = float(picture.dn[rows, columns].max(initial=0))
        if peak_dn >= (picture.saturation_dn or math.inf):
            return math.inf
        return peak_dn - self._camera.detector.bias_dn


def _could_saturate(sighting: Sighting, picture: Picture) -> bool:
    """If all of the body's light would not fill a pixel, it is a star beside it that saturates."""
    return sighting.flux_dn is None or sighting.flux_dn > _FILL * (picture.saturation_dn or 0)


def _moved(old: float, new: float, most: float) -> float:
    return min(max(new, old / most), old * most)
