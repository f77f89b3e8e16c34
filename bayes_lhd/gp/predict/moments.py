"""What conditioning yields at each point, in scaled units."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.types import Array


@dataclass(frozen=True)
class Moments:
    """`mean`, `latent` and `noise` are components × points; the rest hold one value per point.

    `roughness` and `near_roughness` are the σ² that all the neighbours, and the nearest few, suggest, as a
    multiple of the fitted σ². `distance` is to the nearest run.
    """

    mean: Array
    latent: Array
    noise: Array
    roughness: Array
    near_roughness: Array
    distance: Array

    @classmethod
    def without_neighbours(cls, mean: Array, latent: Array, noise: Array) -> "Moments":
        ones = np.ones(mean.shape[1])
        return cls(mean, latent, noise, roughness=ones, near_roughness=ones, distance=ones)

    def packed(self) -> Array:
        return np.vstack([self.mean, self.latent, self.noise, self.roughness, self.near_roughness, self.distance])

    @classmethod
    def unpack(cls, packed: Array) -> "Moments":
        mean, latent, noise = np.split(packed[:-3], 3)
        return cls(mean, latent, noise, *packed[-3:])

    def at(self, points: Array) -> "Moments":
        return Moments.unpack(self.packed()[:, points])

    def spread_like(self, members: "Moments", ratio: Array) -> "Moments":
        """One component, made into as many as the `members`, whose departures' variance is scaled by `ratio`."""
        share = (members.latent + members.noise) / members.within
        offsets = (members.mean - members.mean.mean(axis=0)) * np.sqrt(ratio)
        return replace(self, mean=self.mean + offsets, latent=self.latent * share, noise=self.noise * share)

    @property
    def within(self) -> Array:
        """The components' average variance."""
        return (self.latent + self.noise).mean(axis=0)
