"""The peers' selections, slowly and as their descriptions read. Each returns rows of U."""

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from moead_ad.selection.weights import weight_vectors


def ranks(F):
    rank = moocore.pareto_rank(F)
    return rank - rank.min()


def front_split(U, size):
    """A, the whole fronts that fit, and L, the one that brings the total to `size`."""
    rank = ranks(U)
    last, order = np.sort(rank)[size - 1], np.argsort(rank, kind="stable")
    return order[rank[order] < last].tolist(), order[rank[order] == last].tolist()


def projections(V, size):
    W = weight_vectors(V.shape[1], size)
    W /= np.linalg.norm(W, axis=1, keepdims=True)
    d1 = V @ W.T
    return d1, np.linalg.norm(V[:, None] - d1[:, :, None] * W, axis=2)


def extreme_points(F, ideal, ranges, tolerance=0.0):
    offsets = abs(F - ideal) / ranges
    offsets[offsets < tolerance] = 0
    axes = np.maximum(np.eye(F.shape[1]), 1e-6)
    return np.array([F[(offsets / axis).max(axis=1).argmin()] for axis in axes])


def nadir_by_intercepts(extremes, ideal, fallback):
    E = extremes - ideal
    if np.linalg.matrix_rank(E) < len(E):
        return fallback
    intercepts = 1 / np.linalg.solve(E, np.ones(len(E)))
    return ideal + intercepts if (intercepts > 0).all() else fallback


def gwasf(U, size, ideal, worst, utopian):
    mu = 1 / weight_vectors(U.shape[1], size)
    mu /= mu.sum(axis=1, keepdims=True)
    references, taken = (worst + 0.01 * abs(worst - ideal), utopian), []
    for k in range(size):
        t = (U - references[k % 2]) / (worst - ideal)
        scores = (mu[k] * t).max(axis=1) + 0.001 * t.sum(axis=1)
        scores[taken] = np.inf
        taken.append(scores.argmin())
    return taken


def vaea(U, size):
    V = (U - U.min(axis=0)) / np.ptp(U, axis=0)
    fitness, m = V.sum(axis=1), U.shape[1]
    angles = np.arccos(np.clip(1 - cdist(V, V, "cosine"), -1, 1))
    P, L = front_split(U, size)
    if len(P) + len(L) == size:
        return P + L
    for k in range(0 if P else 2 * m):
        P.append(min(L, key=lambda i: -V[i, k] / np.linalg.norm(V[i]) if k < m else fitness[i]))
        L.remove(P[-1])
    discarded = []
    while len(P) < size and L:
        least = angles[np.ix_(L, P)].min(axis=1)
        a, b = L[least.argmax()], L[least.argmin()]
        P.append(a)
        L.remove(a)
        partner = P[angles[b, P].argmin()]
        if b != a and angles[b, partner] < np.pi / 2 / (size + 1) and fitness[partner] > fitness[b]:
            P[P.index(partner)] = b
            L.remove(b)
            discarded.append(partner)
    return P + sorted(discarded, key=lambda i: fitness[i])[: size - len(P)]


def knee_distances(F, orient):
    extremes = []
    for column in F.T:
        extremes.append(next(i for i in np.argsort(-column, kind="stable") if i not in extremes))
    b = np.linalg.pinv(F[extremes]) @ np.ones(F.shape[1])
    return (1 - F @ b) / np.linalg.norm(b) * (-1 if orient and F.min(axis=0) @ b > 1 else 1)


def knees(F, order, ratio):
    found, covered = [], np.zeros(len(F), bool)
    for i in order:
        if not covered[i]:
            found.append(i)
            covered |= (abs(F - F[i]) <= ratio * np.ptp(F, axis=0)).all(axis=1)
    return found[:-1]


def picea_scores(U, goals, size):
    meets = (U[:, None] <= goals).all(axis=2)
    n = meets.sum(axis=0)
    return (meets / np.maximum(n, 1)).sum(axis=1), np.where(
        n, 1 / (1 + (n - 1) / (2 * size - 1)), 0.5
    )


def first_of_equals(U):
    return np.sort(np.unique(U, axis=0, return_index=True)[1])


def convergence_archive(U, size):
    rows = first_of_equals(U)
    V = (U[rows] - U.min(axis=0)) / np.ptp(U, axis=0)
    indicator = (V[:, None] - V).max(axis=2)
    c = abs(indicator).max(axis=0)
    fitness, living = 1 - np.exp(-indicator / (0.05 * c)).sum(axis=0), list(range(len(V)))
    while len(living) > size:
        x = living.pop(fitness[living].argmin())
        fitness += np.exp(-indicator[x] / (0.05 * c[x]))
    return rows[living]


def diversity_archive(U, size):
    rows = first_of_equals(U)
    rows = rows[ranks(U[rows]) == 0]
    if len(rows) <= size:
        return rows
    F, m = U[rows], U.shape[1]
    table = (abs(F[:, None] - F) ** (1 / m)).sum(axis=2) ** m
    chosen = list({*F.argmin(axis=0), *F.argmax(axis=0)})
    while len(chosen) < size and (gaps := table[:, chosen].min(axis=1)).max() >= 0.001:
        chosen.append(gaps.argmax())
    return rows[chosen]


def crowded_order(U):
    rank, distance = ranks(U), np.zeros(len(U))
    for front in (np.flatnonzero(rank == r) for r in set(rank)):
        for column in U.T:
            rows = front[np.argsort(column[front])]
            distance[rows[1:-1]] += (column[rows[2:]] - column[rows[:-2]]) / np.ptp(column[rows])
            distance[rows[[0, -1]]] = np.inf
    return np.lexsort((-distance, rank))


def rvea(V, vectors, progress):
    """V is translated by the ideal point."""
    angles = np.arccos(np.clip(1 - cdist(V, vectors, "cosine"), -1, 1))
    between = np.arccos(np.clip(1 - cdist(vectors, vectors, "cosine"), -1, 1))
    gamma, niche = np.sort(between, axis=1)[:, 1], angles.argmin(axis=1)
    penalty = V.shape[1] * progress**2 * angles.min(axis=1) / gamma[niche]
    apd = (1 + penalty) * np.linalg.norm(V, axis=1)
    return [np.where(niche == k, apd, np.inf).argmin() for k in np.unique(niche)]
