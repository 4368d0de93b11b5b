"""LightGBM's forecasts, one a line: trees.py TRAIN TEST. Both have flat features under x, and a label y of 0 or 1.

It has its default settings, and stops adding trees when a random tenth of the training events no longer gains.
"""

import sys

import lightgbm
import pandas as pd

MOST_TREES = 2000
PATIENCE = 30


def main(train_path: str, test_path: str) -> None:
    train, test = (pd.read_json(path, lines=True) for path in (train_path, test_path))
    features = pd.DataFrame([*train["x"], *test["x"]])
    features = features.astype(dict.fromkeys(features.select_dtypes(exclude="number"), "category"))
    features.columns = [f"f{at}" for at in range(features.shape[1])]
    judged = train.sample(frac=0.1, random_state=0).index
    learned = train.index.difference(judged)
    first, second = (lightgbm.Dataset(features.loc[rows], train["y"][rows]) for rows in (learned, judged))
    stopping = lightgbm.early_stopping(PATIENCE, verbose=False)
    settings = {"objective": "binary", "verbose": -1}
    model = lightgbm.train(settings, first, MOST_TREES, valid_sets=[second], callbacks=[stopping])
    print(*model.predict(features[len(train) :]), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
