// The `import-code` signal: code that runs on import, and starts a process, opens the network, or
// executes decoded or fetched text.
import { changedActors } from './actors.ts';
import { imported, importersOfAside, traceCallersOf } from './callers.ts';
import { type Change, quietly } from './change.ts';
import type { Contents, PackedFile } from './contents.ts';
import { newEffects, reportEffects } from './new-effects.ts';
import { usesName } from './python/mentions.ts';
import type { Effect } from './python/runtime.ts';
import type { Tracer } from './python/tracer.ts';
import { lastingHooks } from './startup-hook.ts';
import { tracerFor } from './tracing.ts';

export function findImportCode(change: Change): void {
  const { now, before, fresh, report } = change;
  const isFresh = new Set(fresh);
  const hooks = before && lastingHooks(now, before);
  const failures = { report, isNew: (file: PackedFile) => isFresh.has(file) };
  const tracer = tracerFor(now, { failures, hooks });
  traceAll(tracer, [...imported(now, fresh), ...(hooks?.code.keys() ?? [])]);
  if (before) traceCallers(change, tracer);
  tracer.settle();

  const known = before ? traceEarlier(change, before, tracer) : [];
  const effects = confirmed(change, tracer, newEffects(change, tracer.effects, known));
  const hookNames = new Set([...(hooks?.code.keys() ?? [])].map(({ member }) => member.name));
  const isOfHook = (effect: Effect): boolean => hookNames.has(startOf(effect));
  const [ofHooks, ofImports] = [effects.filter(isOfHook), effects.filter((one) => !isOfHook(one))];
  reportEffects(change, ofHooks, { signal: 'startup-hook', when: 'when Python starts', known });
  reportEffects(change, ofImports, { signal: 'import-code', when: 'on import', known });
}

function traceAll(tracer: Tracer, files: readonly PackedFile[]): void {
  for (const { member } of files) tracer.trace(member.name);
}

/** An unchanged module may import changed tests, or call a changed function. */
function traceCallers(change: Change, tracer: Tracer): void {
  const { now, fresh } = change;
  const isTraced = (): ((file: PackedFile) => boolean) => {
    const traced = new Set(tracer.traced);
    return ({ member }) => traced.has(member.name);
  };
  if (imported(now, now.files).every(isTraced())) return;
  traceAll(tracer, importersOfAside(now, fresh));
  const changed = fresh.filter(({ module }) => module !== undefined).filter(isTraced());
  traceCallersOf(now, changedActors(change, changed, tracer), tracer);
}

/**
 * How far a call is followed depends on what was traced before it. So an unchanged module that
 * seems to have a new effect is traced again, by itself, in both archives. Only the modules that
 * fill its registries go with it.
 */
function confirmed(change: Change, first: Tracer, effects: readonly Effect[]): Effect[] {
  const { now, before, fresh } = change;
  const starts = new Set(effects.map(startOf));
  const unchanged = now.files.filter(
    (file) => starts.has(file.member.name) && !fresh.includes(file),
  );
  const alone = (contents: Contents, file: PackedFile, fillers: string[]): Effect[] => {
    const tracer = tracerFor(contents);
    traceAll(tracer, [file, ...twins(now, fillers, contents)]);
    tracer.settle({ isThorough: true });
    return tracer.effects.filter((effect) => startOf(effect) === file.member.name);
  };
  for (const file of imported(now, unchanged)) {
    const earlier = before?.at(file.path);
    if (!before || !earlier || before.asideName(earlier) !== undefined) continue;
    const fillers = first.fillersFor(file.member.name);
    const added = newEffects(change, alone(now, file, fillers), alone(before, earlier, fillers));
    if (added.length === 0) starts.delete(file.member.name);
  }
  return effects.filter((effect) => starts.has(startOf(effect)));
}

function startOf({ trail }: Effect): string {
  return trail[0]?.source.member ?? '';
}

/** The predecessor's effects. More of it is traced only while some effect is still unexplained. */
function traceEarlier(change: Change, before: Contents, tracer: Tracer): Effect[] {
  const { now, stale } = change;
  if (tracer.effects.length === 0) return [];
  const hooks = lastingHooks(before, now);
  const earlier = tracerFor(before, { hooks });
  traceAll(earlier, [...hooks.code.keys()]);
  const compareWith = (files: readonly PackedFile[]): Effect[] => {
    traceAll(earlier, imported(before, files));
    earlier.settle();
    return newEffects(change, tracer.effects, earlier.effects);
  };
  const compareAlike = (files: readonly PackedFile[]): Effect[] => {
    compareWith([...files, ...twins(now, tracer.traced, before)]);
    traceAll(tracer, imported(now, twins(before, earlier.traced, now)));
    tracer.settle();
    return compareWith([]);
  };
  const starts = tracer.effects.map(startOf);
  if (compareWith(twins(now, starts, before)).length === 0) return earlier.effects;
  // A function that one more module now calls may have been run on import all along.
  const called = compareAlike(stale).flatMap(({ through }) => through.slice(0, 1));
  if (called.length === 0) return earlier.effects;
  // It may have moved, so any module that mentions it may be its home.
  const homes = imported(before, before.files);
  const names = [...new Set(called)].flatMap((word) =>
    homes
      .filter((home) => quietly(() => usesName(before.text(home), word, true)))
      .map((home) => ({ word, home })),
  );
  traceCallersOf(before, names, earlier);
  compareAlike([]);
  return earlier.effects;
}

/** The modules of `to` that have the same names as these members of `from`. */
function twins(from: Contents, members: readonly string[], to: Contents): PackedFile[] {
  const wanted = new Set(members);
  return from.files
    .filter(({ member }) => wanted.has(member.name))
    .flatMap(({ module }) => to.module(module ?? '') ?? []);
}
