import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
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
import type { ViewClient } from './view-client.ts';

/** Its presence also marks a folder as an export. */
const SNIPPET = 'nginx.conf';
const SNIPPET_HEADING = '# A static Python package index, written by wheelgate export.';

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
      if (names.length > 0 && !names.includes(SNIPPET)) {
        throw new Problem(
          'invalid',
          `${this.#directory} is not empty, and is not an earlier export`,
        );
      }
      if (!names.includes(SNIPPET)) {
        await writeFile(join(this.#directory, SNIPPET), nginxSnippet(this.#directory));
      }
      return await this.#projects();
    } catch (error) {
      if (isProblem(error)) throw error;
      throw new Problem('invalid', `cannot write to ${this.#directory} (${codeOf(error)})`);
    }
  }

  /** The project's page as it is served now, or undefined if it has none. */
  async pageOf(project: ProjectName): Promise<ProjectPage | undefined> {
    const path = this.#view.pagePath(project);
    const response = await this.#view.api.send(path, {
      headers: { accept: 'application/vnd.pypi.simple.v1+json' },
      accept: [404],
    });
    const bytes = await response.body.bytes();
    return response.statusCode === 404
      ? undefined
      : parsePage(bytes, project, this.#view.api.root + path);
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
      url: `../../files/${project}/${encodeURIComponent(filename)}`,
      hashes: { ...hashes, sha256: blob.sha256 },
      size: blob.size,
      coreMetadata: metadata && { sha256: metadata.sha256 },
      // Neither is copied, and a provenance link would lead out of the air gap.
      provenance: undefined,
      gpgSig: undefined,
    };
  }

  /** Lists exactly `files`, and removes any others. Returns the names of those it removed. */
  async writePage(page: ProjectPage, files: readonly DistFile[]): Promise<string[]> {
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

    const listed = new Set(files.flatMap(({ filename }) => [filename, `${filename}.metadata`]));
    const stale = (await this.filenamesOf(page.name)).filter((name) => !listed.has(name));
    for (const name of stale) await rm(join(this.#directory, 'files', page.name, name));
    return stale.filter((name) => !/\.(?:metadata|part)$/.test(name));
  }

  async writeRoot(): Promise<void> {
    const names = await this.#projects();
    await this.#writeFormats('simple', renderHtmlRoot(names), renderJsonRoot(names));
  }

  async #projects(): Promise<ProjectName[]> {
    const simple = join(this.#directory, 'simple');
    const entries = (await readdir(simple, { withFileTypes: true }).catch(undefinedIfAbsent)) ?? [];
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

function nginxSnippet(directory: string): string {
  return `${SNIPPET_HEADING}
# Include this file in a server block, and change both roots if the folder has moved.

location /simple/ {
    root ${JSON.stringify(directory)};
    absolute_redirect off;
    types {
        text/html html;
        application/vnd.pypi.simple.v1+html v1_html;
        application/vnd.pypi.simple.v1+json v1_json;
    }
    add_header Vary Accept;

    # nginx cannot rank q-values. The installers that name JSON all prefer it.
    set $simple_page index.html;
    if ($http_accept ~* "simple\\.(v1|latest)\\+html(?!\\s*;\\s*q=0(\\.0*)?\\s*(,|$))") {
        set $simple_page index.v1_html;
    }
    if ($http_accept ~* "simple\\.(v1|latest)\\+json(?!\\s*;\\s*q=0(\\.0*)?\\s*(,|$))") {
        set $simple_page index.v1_json;
    }
    index $simple_page;
}

location /files/ {
    root ${JSON.stringify(directory)};
    types { }
    default_type application/octet-stream;
}
`;
}
