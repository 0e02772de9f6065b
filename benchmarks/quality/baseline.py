"""What a plant uses today, behind the same command line as `causewatch scan`.

limits: each channel against its mean and spread. pca: squared prediction error (Q) with
contribution ranking. Both average over 10 rows and alarm above the reference's highest score.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd


def contributions(method: str, normal: np.ndarray, values: np.ndarray) -> np.ndarray:
    spread = np.where(normal.std(0) > 0, normal.std(0), 1.0)
    reference, error = (normal - normal.mean(0)) / spread, (values - normal.mean(0)) / spread
    if method == "pca":
        _, singular, axes = np.linalg.svd(reference, full_matrices=False)
        kept = axes[: np.searchsorted(np.cumsum(singular**2) / (singular**2).sum(), 0.9)]
        error = error - error @ kept.T @ kept
    return pd.DataFrame(error**2).rolling(10).mean().fillna(0).to_numpy()


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0).ffill().bfill().fillna(0)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("method", choices=["limits", "pca"])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--reference", action="append", default=[])
    parser.add_argument("--reference-rows", type=int, default=150)
    parser.add_argument("--context", action="append", default=[], help="is never blamed")
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    combine = np.sum if args.method == "pca" else np.max
    for path in args.files:
        table = read(path)
        parts = [read(p) for p in args.reference] or [table[: args.reference_rows]]
        normal = pd.concat(parts).to_numpy()
        judged = ~table.columns.isin(args.context)
        limit = combine(judged * contributions(args.method, normal, normal), axis=1).max()
        blame = judged * contributions(args.method, normal, table.to_numpy())
        score = pd.Series(combine(blame, axis=1) / (limit or 1))
        alarm = score > 1
        held = alarm.rolling(20, min_periods=1).max() > 0
        ranking = pd.Series(map("|".join, table.columns.to_numpy()[np.argsort(-blame)[:, :5]]))
        rows = {
            "time": table.index,
            "score": score,
            "novelty": score.where(alarm & ~held.shift(fill_value=False), 0),
            "alarm": alarm.astype(int),
            "incident": (held & ~held.shift(fill_value=False)).cumsum().where(held),
            "suspects": ranking.where(alarm),
        }
        (args.out / path.stem).mkdir(parents=True)
        pd.DataFrame(rows).to_csv(args.out / path.stem / "scores.csv", index=False)


if __name__ == "__main__":
    main()
