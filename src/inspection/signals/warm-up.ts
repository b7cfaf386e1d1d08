// Has Node compile the comparison before a download waits for it.
import { zipSync } from 'fflate';
import { type Archive, type Comparison, compareArchives } from './compare-archives.ts';

const MODULES = 24;
const FUNCTIONS = 40;

let pair: { file: Archive; predecessor: Archive } | undefined;

const sampleOf = (variant: number): string => `"""A module with the statements that most have."""
import os, subprocess
from base64 import b64decode as decode
NAMES = {"a": [1, 2], 'b': os.path.join("x", f"{os.sep}y${variant}")}  # a comment

def register(function, *names: str, limit=3) -> None:
    for name in sorted(names, key=lambda one: one[${variant}]):
        NAMES[name] = function
    return function

@register
class Tool(dict):
    def __init__(self, path: str = "."):
        self.path = path + "/bin"

    def run(self, *arguments):
        try:
            with open(self.path) as file:
                return subprocess.run([decode(file.read()), *arguments], timeout=${variant})
        except OSError as error:
            raise RuntimeError("%s" % self.path) from error

if os.environ.get("TOOL${variant}"):
    TOOL = Tool()
`;

/** Compares two small generated wheels. */
export function warmUp(): Promise<Comparison> {
  pair ??= { file: wheelOf(2), predecessor: wheelOf(1) };
  return compareArchives(pair);
}

/** Every other module differs from one version to the next. */
function wheelOf(version: number): Archive {
  const modules = Array.from({ length: MODULES }, (_, at) => {
    const variant = at + (at % 2) * version;
    const functions = Array.from({ length: FUNCTIONS }, (_, index) => functionOf(index + variant));
    return [`sample/m${at}.py`, Buffer.from(sampleOf(variant) + functions.join(''))] as const;
  });
  const from = zipSync(Object.fromEntries(modules));
  return { filename: `sample-${version}-py3-none-any.whl`, version: `${version}`, from };
}

function functionOf(number: number): string {
  return `
def find${number}(name, default=None):
    """Looks up a name."""
    if name in NAMES:
        return NAMES.get(name.lower(), default)
`;
}
