"""Steps downhill on a quadratic model, whose Hessian is known by its products and a positive approximate diagonal."""

from collections.abc import Callable

import numpy as np

Product = Callable[[np.ndarray], np.ndarray]


def newton_step(hessian: Product, gradient: np.ndarray, diagonal: np.ndarray, radius: float) -> np.ndarray:
    """Conjugate gradients for H x = −g, stopped where √(x·diagonal·x) reaches `radius` (Steihaug's method)."""
    scale = diagonal**-0.5
    x, residual = np.zeros_like(gradient), -scale * gradient
    direction, norm = residual, float(np.linalg.norm(residual))
    for _ in range(100):
        image = scale * hessian(scale * direction)
        curvature, squared = direction @ image, residual @ residual
        if curvature <= 0 or np.linalg.norm(x + squared / curvature * direction) > radius:
            a, b = direction @ direction, x @ direction
            return scale * (x + (np.sqrt(b * b + a * (radius**2 - x @ x)) - b) / a * direction)
        x, residual = x + squared / curvature * direction, residual - squared / curvature * image
        if np.linalg.norm(residual) < max(min(0.1, norm**0.5) * norm, 1e-11):
            break
        direction = residual + (residual @ residual) / squared * direction
    return scale * x


def lowest_mode(hessian: Product, diagonal: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest eigenvalue and its vector, by Davidson's method from a start that has a part in every symmetry."""
    basis, images = np.zeros((2, 0, len(diagonal)))
    new = np.random.default_rng(0).normal(size=len(diagonal)) / diagonal**2
    for _ in range(min(len(diagonal), 100)):
        for _ in range(2):
            new = new - basis.T @ (basis @ new)
            new /= np.linalg.norm(new)
        basis, images = np.vstack([basis, new]), np.vstack([images, hessian(new)])
        values, vectors = np.linalg.eigh(basis @ images.T)
        value, mode = float(values[0]), vectors[:, 0] @ basis
        residual = vectors[:, 0] @ images - value * mode
        if np.linalg.norm(residual) < 1e-4:
            break
        new = residual / (diagonal - min(value, 0.0))
    return value, mode
