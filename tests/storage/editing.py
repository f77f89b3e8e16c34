"""A saved file taken apart without the package's help, to be changed and put together again."""

import io
import json
import zipfile

import numpy as np


class SavedFile:
    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.manifest = json.loads(archive.read("manifest.json"))
            names = [f"arrays/{number}.npy" for number in range(len(archive.namelist()) - 1)]
            self.arrays = [np.load(io.BytesIO(archive.read(name))) for name in names]

    def fields(self, type_):
        return [record["fields"] for record in self.manifest["records"] if record["type"] == type_]

    def one_record_of_each_type(self):
        return {record["type"]: record["fields"] for record in self.manifest["records"]}.items()

    def write(self, path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("manifest.json", json.dumps(self.manifest))
            for number, array in enumerate(self.arrays):
                with archive.open(f"arrays/{number}.npy", "w") as entry:
                    np.lib.format.write_array(entry, array, version=(1, 0))
