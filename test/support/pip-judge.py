"""Says which files the pip of this interpreter would consider on each of some machines.

Reads {"machines": [...], "filenames": [...], "requiresPython": [...]} from standard input, and
prints for each machine the indexes of the wheels and of the Requires-Python values that it accepts.
"""
import json
import sys

from pip._internal.exceptions import InvalidWheelFilename
from pip._internal.models.wheel import Wheel
from pip._internal.utils.compatibility_tags import get_supported
from pip._internal.utils.packaging import check_requires_python

PATCHES = range(12)


def tags_of(filename):
    try:
        return {str(tag) for tag in Wheel(filename).file_tags}
    except InvalidWheelFilename:
        return set()


def admits(requires_python, version):
    try:
        return any(check_requires_python(requires_python, version + (p,)) for p in PATCHES)
    except ValueError:
        # pip ignores a field that is invalid. One version fails on some, and they must stay too.
        return True


question = json.load(sys.stdin)
wheels = [tags_of(filename) for filename in question["filenames"]]
admitted = {}
answers = []
for machine in question["machines"]:
    version = tuple(machine["python"])
    if version not in admitted:
        fields = enumerate(question["requiresPython"])
        admitted[version] = [at for at, field in fields if admits(field, version)]
    supported = get_supported(
        "%d%d" % version, machine["platforms"], machine["implementation"], machine["abis"]
    )
    tags = {str(tag) for tag in supported}
    usable = [at for at, own in enumerate(wheels) if not own.isdisjoint(tags)]
    answers.append({"filenames": usable, "requiresPython": admitted[version]})
json.dump(answers, sys.stdout)
