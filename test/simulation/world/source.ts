// A scripted index: pages in JSON or hashless HTML, files, and for `public` PyPI's JSON API.
import { gzipSync } from 'node:zlib';
import { sha256 } from '../../support/packages.ts';
import {
  ALL_FILES,
  type File,
  filesOf,
  type Project,
  SCREENED,
  type SourceName,
} from '../universe.ts';
import { type Archive, pypiPathOf } from './archives.ts';
import { type Call, type Reply, reply } from './http.ts';
import { provenanceFor } from './trust.ts';

const SIMPLE_JSON = 'application/vnd.pypi.simple.v1+json';

export interface Upload {
  readonly file: File;
  readonly archive: Archive;
  /** What the source serves as `.metadata`, which need not be what the archive holds. */
  readonly metadata: Buffer;
  readonly uploadedAt: number;
  /** `.metadata` is sent with `Content-Encoding: gzip`. */
  readonly gzipsMetadata?: boolean;
}

/** A reply about a project's page also says what it means, so that the model parses nothing. */
export interface PageReply extends Reply {
  readonly about?: { readonly project: Project; readonly listed: readonly File[] | 'no project' };
}

const notFound = () => reply(404, 'text/plain', 'Not Found');

export class Source {
  readonly name: SourceName;
  readonly hashless: boolean;
  /** Everything that it has ever offered. */
  readonly history: Upload[] = [];
  /** The files that it has ever deleted. */
  readonly deleted = new Set<File>();
  /** `<project> <version>` -> the ids of its vulnerabilities. */
  readonly vulnerabilities = new Map<string, string[]>();
  readonly #projects = new Map<string, Map<File, Upload>>();

  constructor(name: SourceName, hashless: boolean) {
    this.name = name;
    this.hashless = hashless;
  }

  uploadOf(file: File): Upload | undefined {
    return this.#projects.get(file.project)?.get(file);
  }

  put(upload: Upload): void {
    const { file } = upload;
    const uploads = this.#projects.get(file.project) ?? new Map();
    this.#projects.set(file.project, uploads.set(file, upload));
    this.history.push(upload);
  }

  deleteFile(file: File): void {
    if (this.#projects.get(file.project)?.delete(file)) this.deleted.add(file);
  }

  deleteProject(project: Project): void {
    for (const file of filesOf(project)) this.deleteFile(file);
    this.#projects.delete(project);
  }

  answer({ path, headers }: Call): PageReply {
    const whole = this.#route(path);
    if (whole.status !== 200) return whole;
    const etag = `"${sha256(whole.body).slice(0, 16)}"`;
    if (headers['if-none-match'] !== etag) return { ...whole, headers: { ...whole.headers, etag } };
    return { ...whole, status: 304, headers: { etag }, body: Buffer.alloc(0) };
  }

  #route(path: string): PageReply {
    const [, area, name = '', ...rest] = path.split('/');
    if (area === 'simple') return name ? this.#page(name as Project) : this.#root();
    if (area === 'pypi') return this.#jsonApi(name, rest.length > 1 ? rest[0] : undefined);
    const file = ALL_FILES.find(
      (one) => path.includes(one.filename) && path.startsWith(this.#pathOf(one)),
    );
    const upload = file && this.uploadOf(file);
    if (!upload) return notFound();
    if (path.endsWith('.provenance')) {
      return reply(200, 'application/json', provenanceFor(file, upload.archive));
    }
    if (!path.endsWith('.metadata')) return reply(200, 'binary/octet-stream', upload.archive.bytes);
    if (!upload.gzipsMetadata) return reply(200, 'text/plain', upload.metadata);
    const zipped = reply(200, 'text/plain', gzipSync(upload.metadata));
    return { ...zipped, headers: { ...zipped.headers, 'content-encoding': 'gzip' } };
  }

  #pathOf(file: File): string {
    return this.name === 'public' ? pypiPathOf(file) : `/files/${file.filename}`;
  }

  #root(): Reply {
    const names = [...this.#projects.keys()];
    if (!this.hashless) return simpleJson({ projects: names.map((name) => ({ name })) });
    const links = names.map((name) => `<a href="${name}/">${name}</a>`);
    return simpleHtml('Simple index', links);
  }

  #page(project: Project): PageReply {
    const found = this.#projects.get(project);
    if (!found) return { ...notFound(), about: { project, listed: 'no project' } };
    const uploads = [...found.values()];
    const links = () => uploads.map((upload) => this.#link(upload));
    const page = this.hashless
      ? simpleHtml(`Links for ${project}`, links())
      : simpleJson({
          name: project,
          versions: [...new Set(uploads.map(({ file }) => file.version))],
          files: uploads.map((upload) => this.#entry(upload)),
        });
    return { ...page, about: { project, listed: [...found.keys()] } };
  }

  #link({ file }: Upload): string {
    const metadata = file.isWheel ? ' data-core-metadata="true"' : '';
    return `<a href="${this.#pathOf(file)}"${metadata}>${file.filename}</a>`;
  }

  #entry({ file, archive, metadata, uploadedAt }: Upload) {
    const isAttested = file.project === SCREENED.old.project && file !== SCREENED.unattested;
    return {
      filename: file.filename,
      url: this.#pathOf(file),
      hashes: { sha256: archive.sha256 },
      size: archive.bytes.length,
      'upload-time': new Date(uploadedAt).toISOString(),
      'core-metadata': file.isWheel && { sha256: sha256(metadata) },
      ...(isAttested && { provenance: `http://${this.name}.test${this.#pathOf(file)}.provenance` }),
    };
  }

  #jsonApi(name: string, wanted: string | undefined): Reply {
    const files = this.name === 'public' ? [...(this.#projects.get(name)?.keys() ?? [])] : [];
    const versions = files.map(({ version }) => version).sort();
    const version = wanted ?? versions.at(-1) ?? '';
    if (!versions.includes(version)) return notFound();
    const ids = this.vulnerabilities.get(`${name} ${version}`) ?? [];
    const document = {
      info: { name, version },
      urls: files.filter((file) => file.version === version).map(({ filename }) => ({ filename })),
      vulnerabilities: ids.map((id) => ({ id, aliases: [], fixed_in: [] })),
    };
    return reply(200, 'application/json', JSON.stringify(document));
  }
}

function simpleJson(content: object): Reply {
  return reply(200, SIMPLE_JSON, JSON.stringify({ meta: { 'api-version': '1.1' }, ...content }));
}

function simpleHtml(title: string, links: readonly string[]): Reply {
  const head = `<!DOCTYPE html><html><head><title>${title}</title></head>`;
  return reply(200, 'text/html', `${head}<body><h1>${title}</h1>${links.join('\n')}</body></html>`);
}
