// Has Node compile the tracer before a download waits for it.
import { partsOf } from './python/outline.ts';
import { Prober } from './python/prober.ts';
import { linesOfSource } from './python/statements.ts';
import { Tracer } from './python/tracer.ts';

const sampleOf = (round: number): string => `"""A module with the statements that most have."""
import os, subprocess
from base64 import b64decode as decode
NAMES = {"a": [1, 2], 'b': os.path.join("x", f"{os.sep}y${round}")}  # a comment

def register(function, *names: str, limit=3) -> None:
    for name in sorted(names, key=lambda one: one[${round}]):
        NAMES[name] = function
    return function

@register
class Tool(dict):
    def __init__(self, path: str = "."):
        self.path = path + "/bin${round}"

    def run(self, *arguments):
        try:
            with open(self.path) as file:
                return subprocess.run([decode(file.read()), *arguments], timeout=${round})
        except OSError as error:
            raise RuntimeError("%s" % self.path) from error

if os.environ.get("TOOL${round}"):
    Tool().run("--version")
`;

export function warmUp(rounds: number): void {
  for (let round = 0; round < rounds; round++) {
    const text = sampleOf(round);
    const lines = linesOfSource(text);
    const tracer = new Tracer(
      {
        provides: () => false,
        memberOf: () => undefined,
        sourceOf: (member) => ({ module: member, parent: '', member, text }),
        linesOf: () => lines,
        tracesOnImport: () => false,
        attempt: (_, trace) => trace(),
        checkTime() {},
      },
      { isBuild: false },
    );
    const scope = tracer.trace('sample');
    const prober = new Prober(tracer);
    for (const { owners, statements = [] } of partsOf(lines)) {
      if (scope) prober.mayAct(scope, owners, statements, statements);
    }
  }
}
