import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { Digester, disagreement, strongestOf } from '../../files/digester.ts';
import { codeOf, isProblem, Problem } from '../../lib/problem.ts';
import { versionOfFilename } from '../../packaging/filename.ts';
import { type ProjectName, parseProjectName } from '../../packaging/name.ts';
import { versionKey } from '../../packaging/version.ts';
import type { DistFile, Hashes, ProjectPage } from '../../simple/model.ts';
import { parsePage } from '../../simple/parse.ts';
import { renderHtmlPage, renderHtmlRoot } from '../../simple/render-html.ts';
import { renderJsonPage, renderJsonRoot } from '../../simple/render-json.ts';
import type { Blob } from '../../storage/blobs/disk.ts';
import { undefinedIfAbsent } from '../../storage/data-directory.ts';
import { nginxSnippet, SNIPPET_HEADING } from './nginx-snippet.ts';
import type { ViewClient } from './view-client.ts';

const SNIPPET = 'nginx.conf';
/** What an interrupted copy leaves behind. */
const PARTIAL_COPY = /^[0-9a-f-]{36}\.part$/;

/** A folder that holds a static index. Exporting again adds to it, under the current policy. */
export class StaticIndex {
  readonly #directory: string;
  readonly #view: ViewClient;

  constructor(directory: string, view: ViewClient) {
    this.#directory = resolve(directory);
    this.#view = view;
  }

  /** Creates the folder, unless it holds something else. Returns the projects already in it. */
  async open(): Promise<ProjectName[]> {
    try {
      await mkdir(this.#directory, { recursive: true });
      const names = (await readdir(this.#directory)).filter(
        (name) => !name.startsWith('.') && name !== 'lost+found',
      );
      if (names.length > 0 && !(await this.#isExport())) {
        throw new Problem(
          'invalid',
          `${this.#directory} is not empty, and is not an earlier export`,
        );
      }
      if (!names.includes(SNIPPET)) {
        await writeFile(join(this.#directory, SNIPPET), nginxSnippet(this.#directory));
      }
      return [
        ...new Set([...(await this.#projectsIn('simple')), ...(await this.#projectsIn('files'))]),
      ];
    } catch (error) {
      if (isProblem(error)) throw error;
      throw new Problem('invalid', `cannot write to ${this.#directory} (${codeOf(error)})`);
    }
  }

  /** The project's page as it is served now. Undefined if upstream has deleted the project. */
  async servedPage(project: ProjectName): Promise<ProjectPage | undefined> {
    const path = this.#view.pagePath(project);
    try {
      const { body } = await this.#view.api.send(path, {
        headers: { accept: 'application/vnd.pypi.simple.v1+json' },
      });
      return parsePage(await body.bytes(), project, this.#view.api.root + path);
    } catch (error) {
      if (isProblem(error) && error.type === 'unknown-project') return undefined;
      throw error;
    }
  }

  /** The project's page as it was last exported, from the first of its copies that can be read. */
  async exportedPage(project: ProjectName): Promise<ProjectPage> {
    for (const name of ['index.v1_json', 'index.v1_html', 'index.html']) {
      const page = await readFile(join(this.#directory, 'simple', project, name))
        .then((bytes) => parsePage(bytes, project, `${this.#view.api.root}simple/${project}/`))
        .catch((error: unknown) => (isProblem(error) ? undefined : undefinedIfAbsent(error)));
      if (!page?.files.length) continue;
      const files = page.files.map((file) => ({ ...file, url: linkTo(project, file.filename) }));
      return { ...page, files };
    }
    return { name: project, files: [], tracks: [], alternateLocations: [], fields: {} };
  }

  async filenamesOf(project: ProjectName): Promise<string[]> {
    return (await readdir(join(this.#directory, 'files', project)).catch(undefinedIfAbsent)) ?? [];
  }

  /** Copies a file and its metadata, unless they are there already. Returns its new entry. */
  async add(project: ProjectName, file: DistFile): Promise<DistFile> {
    const { filename, hashes, coreMetadata } = file;
    const blob = await this.#copy(project, filename, hashes);
    const metadata =
      coreMetadata && (await this.#copy(project, `${filename}.metadata`, coreMetadata));
    return {
      ...file,
      url: linkTo(project, filename),
      hashes: { ...hashes, sha256: blob.sha256 },
      size: blob.size,
      coreMetadata: metadata && { sha256: metadata.sha256 },
      // Neither is copied, and a provenance link would lead out of the air gap.
      provenance: undefined,
      gpgSig: undefined,
    };
  }

  async remove(project: ProjectName, filename: string): Promise<void> {
    const path = join(this.#directory, 'files', project, filename);
    await rm(`${path}.metadata`, { force: true });
    await rm(path);
  }

  async removePartialCopies(project: ProjectName): Promise<void> {
    for (const name of await this.filenamesOf(project)) {
      if (PARTIAL_COPY.test(name)) await this.remove(project, name);
    }
  }

  /** Writes `page`, with `files` in place of its own. */
  async writePage(page: ProjectPage, files: readonly DistFile[]): Promise<void> {
    const used = files.flatMap(({ filename }) => versionOfFilename(filename, page.name) ?? []);
    // Each version is written once, spelt as the server's page spells it.
    const spellings = new Map(
      [...used, ...(page.versions ?? [])].map((version) => [versionKey(version), version]),
    );
    const versions = [
      ...new Set(used.map((version) => spellings.get(versionKey(version)) ?? version)),
    ];
    const exported = { ...page, files, versions, serial: undefined };
    await this.#writeFormats(
      join('simple', page.name),
      renderHtmlPage(exported),
      renderJsonPage(exported),
    );
  }

  async writeRoot(): Promise<void> {
    const names = await this.#projectsIn('simple');
    await this.#writeFormats('simple', renderHtmlRoot(names), renderJsonRoot(names));
  }

  /** Any web server's folder may have an nginx.conf, and an operator may have rewritten ours. */
  async #isExport(): Promise<boolean> {
    const snippet = await readFile(join(this.#directory, SNIPPET), 'utf8').catch(undefinedIfAbsent);
    if (snippet === undefined) return false;
    const root = await readdir(join(this.#directory, 'simple')).catch(undefinedIfAbsent);
    return snippet.includes(SNIPPET_HEADING) || root?.includes('index.v1_json') === true;
  }

  async #projectsIn(folder: 'simple' | 'files'): Promise<ProjectName[]> {
    const path = join(this.#directory, folder);
    const entries = (await readdir(path, { withFileTypes: true }).catch(undefinedIfAbsent)) ?? [];
    return entries
      .flatMap((entry) => (entry.isDirectory() && parseProjectName(entry.name)) || [])
      .sort();
  }

  async #writeFormats(folder: string, html: string, json: string): Promise<void> {
    const directory = join(this.#directory, folder);
    await mkdir(directory, { recursive: true });
    for (const [extension, text] of [
      ['html', html],
      ['v1_html', html],
      ['v1_json', json],
    ] as const) {
      const path = join(directory, `index.${extension}`);
      await writeFile(`${path}.part`, text);
      await rename(`${path}.part`, path);
    }
  }

  async #copy(project: ProjectName, name: string, hashes: Hashes): Promise<Blob> {
    const path = join(this.#directory, 'files', project, name);
    const present = await verifyFile(path, hashes).catch(undefinedIfAbsent);
    if (present) return present;

    await mkdir(join(path, '..'), { recursive: true });
    const part = join(path, '..', `${randomUUID()}.part`);
    try {
      const { body } = await this.#view.api.send(this.#view.filePath(project, name));
      await pipeline(body, createWriteStream(part, { flush: true }));
      const blob = await verifyFile(part, hashes);
      if (!blob) throw new Problem('bad-upstream', `${name} does not have its listed hash`);
      await rename(part, path);
      return blob;
    } finally {
      await rm(part, { force: true });
    }
  }
}

function linkTo(project: ProjectName, filename: string): string {
  return `../../files/${project}/${encodeURIComponent(filename)}`;
}

/** A file's sha256 and size, or undefined if it does not have the expected `hashes`. */
async function verifyFile(path: string, hashes: Hashes): Promise<Blob | undefined> {
  const digester = new Digester(Object.keys(strongestOf(hashes)));
  let size = 0;
  for await (const chunk of createReadStream(path)) {
    size += chunk.length;
    digester.update(chunk);
  }
  const actual = digester.finish();
  return disagreement(hashes, actual) ? undefined : { sha256: actual.sha256, size };
}
