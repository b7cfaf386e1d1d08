// The Python that the warm-up compares. Node compiles a function for the cases that it has seen, and
// starts again at each new one, so this has every kind of statement and value that is common.

/** Its names end in `at`, so that it is parsed anew. `timeout` differs between releases. */
export function sampleModule(at: number, first: number, timeout: number): string {
  const other = at % 4 === 0 ? '' : `from .m${at - 1} import Tool${at - 1} as Base, make${at - 1}`;
  return String.raw`# A sample${at % 3 === 0 ? ' \u2014' : ''}
"""A module with the statements that most have."""
from __future__ import annotations
import functools, os.path, subprocess, sys, threading
import importlib as loader
from base64 import b64decode as decode
from typing import (  # for annotations
    TYPE_CHECKING,
    Any,
)
from . import m${first} as m0
${other || `from .m${first} import *\nBase = dict`}
if TYPE_CHECKING:
    from sample.m1 import Tool1
__all__ = ["Tool${at}", 'register']
__all__ += ("make${at}",)
NAMES${at}: dict[str, Any] = {"a": [1, 2.5], 'b': os.path.join("x", f"{os.sep!r:>4}y${at}\n")}
PATTERN${at} = (r"\d+ " "and ${at}" + b'\x00'.decode()).replace("and", "or")
first, (second, *rest) = sys.version_info[:${at}], [n * 2 for n in range(${at}) if n % 2]
SYSTEM = subprocess.check_output(["uname", "-s"], text=True) if os.name != 'nt' else None
try:
    codec = loader.import_module(".".join(["json", "tool${at}"]))
except (ImportError, AttributeError) as error:
    codec = getattr(m0, "codec", None) or globals()["first"]
finally:
    del rest

def register(*names: str, limit=int("${at}"), **options) -> Any:
    def decorate(function):
        global first
        @functools.wraps(function)
        def wrapper(*args, **kwargs):
            return function(*args, **kwargs)
        for index, name in enumerate(sorted(names, key=lambda one: one[-${at}])):
            NAMES${at}[name] = wrapper
        while not (size := len(names) - ${at}) and limit is not None: break
        return wrapper
    return decorate

class Meta(type):
    def __new__(cls, name, bases=(), body=None):
        return super().__new__(cls, name, bases, {**body, "at": ${at}})

@register("tool", "number ${at}")
class Tool${at}(Base, metaclass=Meta):
    '''Runs a "command".'''
    size: int = ${at} << 2

    def __init__(self, path: str = ".", *, parent: Any | None = None):
        super().__init__()
        self.path, self.parts = path + "/bin${at}", []
        self.parts.append(self.check(parent, {part: 1 for part in self.name.split("/${at}")}))

    @property
    def name(self):
        return "%s-${at}" % self.path.strip().lower()

    @classmethod
    def of(cls, value):
        assert value, f"no value for {cls.__name__} ${at}"
        return cls(str(value), parent=threading.Lock())

    @staticmethod
    def check(value, known):
        if isinstance(value, (list, tuple)) and value[${at}] not in known:
            raise ValueError("not known: {}".format(value)) from None
        elif value == ${at} or \
                callable(value):
            yield from map(bytes, value[::-1])
        else:
            return known.get(value, ${at})

    def __enter__(self): return self

    async def run${at}(self, *arguments):
        import shlex
        with open(self.path) as file, self:
            await file.flush()
            return subprocess.run([decode(file.read()), *arguments], timeout=${timeout})

@register("make")
def make${at}(kind=Tool${at}):
    return kind.of(PATTERN${at})

with make${at}() as TOOL:
    setattr(TOOL, "next${at}", Tool${at}(os.environ.get("TOOL${at}", "."), parent=TOOL))
if __name__ == "__main__":
    TOOL.run${at}()
`;
}

export function sampleFunction(number: number): string {
  return `
def find${number}(name, default=None):
    """Looks up a name."""
    if name in os.environ:  # as it is
        return os.environ.get(name.lower(), default)
`;
}
