// Shows an archive to the tracer.
import { posix } from 'node:path';
import { quietly } from './change.ts';
import type { Contents, PackedFile } from './contents.ts';
import { linesOfSource } from './python/statements.ts';
import { type Modules, Tracer } from './python/tracer.ts';
import type { Source } from './python/values.ts';
import type { Report } from './report.ts';
import type { Hooks } from './startup-hook.ts';

interface Options {
  /** Where a member that cannot be traced is reported, if `isNew` says that it is news. */
  readonly failures?: { readonly report: Report; isNew(file: PackedFile): boolean };
  /** For a build: the folders that modules are found in, besides those that are installed. */
  readonly buildPath?: readonly string[];
  readonly hooks?: Hooks | undefined;
}

export function tracerFor(contents: Contents, options: Options = {}): Tracer {
  return new Tracer(modulesOf(contents, options), { isBuild: options.buildPath !== undefined });
}

function modulesOf(contents: Contents, { failures, buildPath, hooks }: Options = {}): Modules {
  const files = new Map(contents.files.map((file) => [file.member.name, file]));
  const find = (name: string): PackedFile | undefined =>
    findOnPath(contents, buildPath ?? [], name) ??
    contents.module(name) ??
    findOnPath(contents, hooks?.folders ?? [], name);
  return {
    provides: (name) => contents.provides(name) || find(name) !== undefined,
    memberOf: (name) => find(name)?.member.name,
    sourceOf: (member) => sourceOf(contents, files.get(member) as PackedFile, hooks),
    linesOf(member) {
      const file = files.get(member) as PackedFile;
      const hook = hooks?.code.get(file);
      return hook === undefined ? contents.lines(file) : linesOfSource(hook);
    },
    tracesOnImport(name) {
      const file = find(name);
      return file !== undefined && contents.asideName(file) !== undefined;
    },
    attempt(member, trace) {
      const file = files.get(member);
      if (file && failures?.isNew(file)) failures.report.attempt(member, trace);
      else quietly(trace);
    },
    checkTime: contents.checkTime,
  };
}

export function findOnPath(
  contents: Contents,
  folders: readonly string[],
  module: string,
): PackedFile | undefined {
  const stems = folders.map((folder) => posix.join(folder, module.replaceAll('.', '/')));
  return stems
    .map((stem) => contents.at(`${stem}/__init__.py`) ?? contents.at(`${stem}.py`))
    .find(Boolean);
}

function sourceOf(contents: Contents, file: PackedFile, hooks?: Hooks): Source {
  const { module = '', path, member } = file;
  const isPackage = /(?:^|\/)__init__\.pyw?$/i.test(path);
  const parent = isPackage ? module : module.split('.').slice(0, -1).join('.');
  return {
    module,
    parent,
    member: member.name,
    text: hooks?.code.get(file) ?? contents.text(file),
  };
}
