"""A simple method: each user's own strongest directions, as phases."""

import numpy as np

import thp


class StrongestBeam(thp.Method):
    """The chains go round the users, each taking the next eigenvector of that user's covariance."""

    def fit(self, H: np.ndarray, task: thp.Task) -> thp.Design:
        covariances = np.einsum("tkm,tkn->kmn", H.conj(), H)
        vectors = np.linalg.eigh(covariances).eigenvectors[..., ::-1]
        columns = [vectors[s % task.users, :, s // task.users] for s in range(task.rf.chains)]
        F = task.rf.nearest(np.stack(columns, axis=1))  # whatever the structure, this can be built
        return thp.refit(H, F, task)  # the best p and alpha, whatever the problem
