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
            contents = [archive.read(name) for name in names]
        self.arrays = [np.load(io.BytesIO(content)) for content in contents]
        for array in self.arrays:
            array.flags.writeable = False
        self._as_read = list(zip(self.arrays, contents, strict=True))

    def fields(self, type_):
        return [record["fields"] for record in self.manifest["records"] if record["type"] == type_]

    def one_record_of_each_type(self):
        return {record["type"]: record["fields"] for record in self.manifest["records"]}.items()

    def form_of(self, value):
        """A record's type, or whether the value is null or empty."""
        if isinstance(value, dict) and "record" in value:
            return self.manifest["records"][value["record"]]["type"]
        if isinstance(value, dict) and "array" in value:
            return bool(self.arrays[value["array"]].size)
        return bool(value) if isinstance(value, list) else type(value).__name__

    def write(self, path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("manifest.json", json.dumps(self.manifest))
            for number, array in enumerate(self.arrays):
                with archive.open(f"arrays/{number}.npy", "w") as entry:
                    if number < len(self._as_read) and array is self._as_read[number][0]:
                        entry.write(self._as_read[number][1])
                    else:
                        np.lib.format.write_array(entry, array, version=(1, 0))
