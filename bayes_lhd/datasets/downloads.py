"""Finding a published file: in `$BAYES_LHD_DATA`, in the cache, or at its source."""

import os
import warnings
from pathlib import Path

from tqdm import TqdmWarning

from .._runtime.files import PathLike

# Pooch imports tqdm's notebook bar, which is not used here, and warns where ipywidgets is missing.
with warnings.catch_warnings(action="ignore", category=TqdmWarning):
    import pooch


def fetch(folder: str, source: str, files: dict[str, str], cache: PathLike | None) -> list[Path]:
    """`files` takes each path under `source` to its SHA-256 hash. `folder` is their place in the data folder."""
    data_folder, cache_folder = os.environ.get("BAYES_LHD_DATA"), Path(cache or pooch.os_cache("bayes_lhd"))
    paths = []
    for path, digest in files.items():
        name = Path(path).name
        if data_folder and (local := Path(data_folder, folder, name)).is_file():
            if pooch.file_hash(str(local)) != digest:
                raise ValueError(f"{local} does not have the SHA-256 hash {digest}. Replace it with {source}{path}.")
            paths.append(local)
            continue
        try:
            downloader = pooch.HTTPDownloader(timeout=30)
            paths.append(Path(pooch.retrieve(source + path, digest, name, cache_folder, downloader=downloader)))
        except OSError as error:
            wanted = " and ".join(source + wanted_path for wanted_path in files)
            raise OSError(
                f"Could not download the {folder} ensemble ({type(error).__name__}). Fetch {wanted}, and put "
                f"{'them' if len(files) > 1 else 'it'} in {cache_folder}, "
                f"or in a folder named {folder} under $BAYES_LHD_DATA."
            ) from error
    return paths
