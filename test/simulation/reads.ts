// The read routes, and what a client sees in each one's reply.
import { CONTACT } from './setup.ts';
import { type File, type ServerName, VIEW } from './universe.ts';
import { pypiPathOf } from './world/archives.ts';
import type { Reply } from './world/http.ts';
import type { World } from './world/world.ts';

export interface Link {
  readonly filename: string;
  readonly yanked: boolean;
  readonly sha256: string | undefined;
  readonly url: string | undefined;
}

interface Content {
  /** The files that it offers. */
  readonly links?: readonly Link[];
  /** The filenames that it lists only to give the reason why they are withheld. */
  readonly shown?: readonly string[];
  /** Whether uv's malware check would stop. */
  readonly flagged?: boolean;
  readonly vulnerabilities?: { readonly version: string; readonly ids: readonly string[] };
  readonly projects?: readonly string[];
}

interface Route {
  /** What a 404 would deny. */
  readonly subject: 'project' | 'version' | 'file' | 'metadata' | 'root';
  readonly accept?: string;
  readonly inView?: boolean;
  /** The read is narrowed to this version of Python, on Linux. */
  readonly python?: '2.7' | '3.12';
  path(file: File): string;
  /** With this, the request is a POST. */
  body?(file: File): object;
  parse?(text: string): Content;
}

const accept = 'application/vnd.pypi.simple.v1+json';
const pagePath = ({ project }: File) => `/simple/${project}/`;
const filePath = ({ project, filename }: File) => `/files/${project}/${filename}`;

function linkOf({ filename, yanked, verdict, hashes, digests, url }): Link {
  const { sha256 } = hashes ?? digests;
  return { filename, yanked: Boolean(yanked) || verdict === 'yanked', sha256, url };
}

function parseJson(text: string): Content {
  const { files } = JSON.parse(text);
  const shown = files.filter(({ yanked }) => String(yanked).includes(CONTACT));
  const offered = files.filter((file) => file.verdict !== 'withheld' && !shown.includes(file));
  return { links: offered.map(linkOf), shown: shown.map(({ filename }) => filename) };
}

function parseHtml(text: string): Content {
  const anchors = [...text.matchAll(/<a ([^>]*)>([^<]*)<\/a>/g)];
  const shown = anchors.filter(([, attributes]) => attributes.includes(CONTACT));
  const offered = anchors.filter((anchor) => !shown.includes(anchor));
  const links = offered.map(([, attributes, filename]) => ({
    filename,
    yanked: attributes.includes('data-yanked'),
    url: /href="([^"#]*)/.exec(attributes)?.[1],
    sha256: /#sha256=(\w+)/.exec(attributes)?.[1],
  }));
  return { links, shown: shown.map(([, , filename]) => filename) };
}

function parseJsonApi(text: string): Content {
  const { info, releases, urls, vulnerabilities } = JSON.parse(text);
  return {
    links: (releases ? Object.values(releases).flat() : urls).map(linkOf),
    vulnerabilities: { version: info.version, ids: vulnerabilities.map(({ id }) => id) },
  };
}

const parseRoot = (text: string) => ({
  projects: JSON.parse(text).projects.map(({ name }) => name),
});

export const ROUTES = {
  page: { subject: 'project', accept, path: pagePath, parse: parseJson },
  file: { subject: 'file', path: filePath },
  metadata: { subject: 'metadata', path: (file) => `${filePath(file)}.metadata` },
  release: {
    subject: 'version',
    path: ({ project, version }) => `/pypi/${project}/${version}/json`,
    parse: parseJsonApi,
  },
  'HTML page': { subject: 'project', accept: 'text/html', path: pagePath, parse: parseHtml },
  'PyPI path': { subject: 'file', path: pypiPathOf },
  'JSON API': {
    subject: 'project',
    path: ({ project }) => `/pypi/${project}/json`,
    parse: parseJsonApi,
  },
  explain: { subject: 'project', path: ({ project }) => `/explain/${project}`, parse: parseJson },
  'malware check': {
    subject: 'version',
    path: () => '/osv-enforce/v1/querybatch',
    body: ({ project: name, version }) => ({
      queries: [{ package: { name, ecosystem: 'PyPI' }, version }],
    }),
    parse: (text) => ({ flagged: text.includes('"MAL-') }),
  },
  root: { subject: 'root', accept, path: () => '/simple/', parse: parseRoot },
  'view page': { subject: 'project', inView: true, accept, path: pagePath, parse: parseJson },
  'view file': { subject: 'file', inView: true, path: filePath },
  'narrowed view page': {
    subject: 'project',
    inView: true,
    python: '3.12',
    accept,
    path: pagePath,
    parse: parseJson,
  },
  'Python 2 page': {
    subject: 'project',
    python: '2.7',
    accept: 'text/html',
    path: pagePath,
    parse: parseHtml,
  },
  'Python 2 file': { subject: 'file', python: '2.7', path: filePath },
} satisfies Record<string, Route>;

export type RouteName = keyof typeof ROUTES;

export interface Read extends Content {
  readonly server: ServerName;
  readonly path: string;
  readonly subject: Route['subject'];
  readonly inView: boolean;
  readonly python: Route['python'];
  /** The file that was asked for, or whose version or project was. */
  readonly file: File;
  readonly startedAt: number;
  readonly reply: Reply;
  /** A complete 200. */
  readonly ok: boolean;
}

export async function read(
  world: World,
  server: ServerName,
  name: RouteName,
  file: File,
  token?: string,
): Promise<Read> {
  const { subject, accept = '*/*', inView = false, python, parse, ...route }: Route = ROUTES[name];
  const target = python ? `/for/${python}-linux` : '';
  const path = target + (inView ? `/views/${VIEW}` : '') + route.path(file);
  const startedAt = Date.now();
  const body = JSON.stringify(route.body?.(file));
  const method = body ? 'POST' : 'GET';
  const reply = await world.request(server, { method, path, headers: { accept }, body }, token);
  const ok = reply.status === 200 && !reply.cut;
  const content = ok ? parse?.(reply.body.toString()) : undefined;
  return { server, path, subject, inView, python, file, startedAt, reply, ok, ...content };
}

export const isDownload = ({ subject }: Read) => subject === 'file' || subject === 'metadata';
