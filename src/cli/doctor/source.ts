// Checks one source as the server would use it: the way there, credentials, a page and a file.
import { randomUUID, X509Certificate } from 'node:crypto';
import type { Config } from '../../config/schema.ts';
import type { SourceSettings } from '../../config/source.ts';
import { type Diagnosis, failed, hasFailure, passed, warned } from '../../lib/diagnosis.ts';
import type { Environment } from '../../lib/environment.ts';
import { Metrics } from '../../lib/metrics.ts';
import { certificatesAt } from '../../lib/outbound/certificates.ts';
import { type ForwardProxy, proxyFor } from '../../lib/outbound/proxies.ts';
import { plural } from '../../lib/plural.ts';
import { isProblem } from '../../lib/problem.ts';
import type { ProjectName } from '../../packaging/name.ts';
import type { ProjectPage } from '../../simple/model.ts';
import { hasUsualRoot } from '../../sources/source-urls.ts';
import { UpstreamClient } from '../../sources/transport/client.ts';
import { diagnoseConnection, diagnoseExpiry, failureOf } from './connection.ts';
import {
  askable,
  findSample,
  projectPageAt,
  type Sample,
  type SourceProbe,
} from './sample-page.ts';
import { diagnoseFile } from './source-file.ts';

export interface SourceOptions {
  readonly config: Config;
  readonly environment: Environment;
  readonly projects: readonly ProjectName[];
}

type UrlChange = [path: string, change: string];

interface Route {
  readonly lacksClientCertificate: boolean;
  readonly forwarder: ForwardProxy | undefined;
}

export async function diagnoseSource(
  source: SourceSettings,
  { config, environment, projects }: SourceOptions,
): Promise<Diagnosis[]> {
  const { diagnoses, lacksClientCertificate } = await diagnoseConnection(new URL(source.url), {
    ...source,
    environment,
    connectTimeout: source.timeout,
  });
  diagnoses.push(...diagnoseClientCertificate(source));
  if (hasFailure(diagnoses)) return diagnoses;

  const client = new UpstreamClient(source, {
    environment,
    metrics: new Metrics(),
    offline: false,
  });
  const probe = { config, source, client, projects };
  // Over plain HTTP, a proxy's own answer can look like the source's.
  const forwarder = source.url.startsWith('http:')
    ? proxyFor(new URL(source.url), environment)
    : undefined;
  try {
    const sample = await findSample(probe, source.url);
    if (sample.outcome === 'found') return [...diagnoses, ...(await withPage(probe, sample.page))];
    return [...diagnoses, await withoutPage(probe, sample, { lacksClientCertificate, forwarder })];
  } catch (error) {
    return [...diagnoses, failureOf('page', error)];
  } finally {
    await client.close();
  }
}

function diagnoseClientCertificate({ certFile }: SourceSettings): Diagnosis[] {
  const [pem] = certFile ? certificatesAt(certFile) : [];
  return pem ? [diagnoseExpiry('certFile', 'readable', new X509Certificate(pem).validTo)] : [];
}

async function withPage(probe: SourceProbe, page: ProjectPage): Promise<Diagnosis[]> {
  return [
    diagnoseCredentials(probe.source),
    passed('page', `${page.name} lists ${plural(page.files.length, 'file')}`),
    ...(await diagnoseUnknownName(probe)),
    await diagnoseFile(probe, page),
    diagnoseUploadTimes(probe.config, page),
  ];
}

function diagnoseCredentials({ auth, url, certFile }: SourceSettings): Diagnosis {
  if (!auth) return passed('credentials', certFile ? 'accepted' : 'none needed');
  if (/^https:|^http:\/\/(?:localhost|127\.[\d.]+|\[::1\])[:/]/.test(url)) {
    return passed('credentials', 'accepted');
  }
  return warned('credentials', 'accepted, but sent unencrypted', 'give url as https://');
}

/** Every source that is asked for a name must be able to say that it lacks it. */
async function diagnoseUnknownName(probe: SourceProbe): Promise<Diagnosis[]> {
  const { source } = probe;
  const unique = `wheelgate-doctor-${randomUUID().slice(0, 8)}`;
  const patterns = (source.projects ?? ['*']).filter((pattern) => pattern.includes('*'));
  const [name] = askable(
    probe,
    patterns.map((pattern) => pattern.replaceAll('*', unique)),
  );
  if (!name || source.flat) return [];
  try {
    await projectPageAt(probe, source.url, name);
    return [passed('unknown name', 'is reported as missing')];
  } catch (error) {
    const status = isProblem(error, 'bad-upstream') ? error.upstreamStatus : undefined;
    const advice =
      status && status >= 400
        ? `if that is how it says "no such project", set notFound: [${status}, ${source.notFound.join(', ')}]`
        : 'list the names that it has under projects';
    return [failureOf('unknown name', error, advice)];
  }
}

function diagnoseUploadTimes({ policy, views }: Config, { files }: ProjectPage): Diagnosis {
  const undated = files.filter((file) => !file.uploadTime && !file.approximateUploadTime).length;
  if (undated === 0) return passed('upload times', 'listed for every file');
  const detail = `missing for ${undated} of ${plural(files.length, 'file')}`;
  const hasCooldown = [policy, ...Object.values(views)].some(({ cooldown }) => cooldown);
  const effect = hasCooldown
    ? 'the cooldown can date a file only from when wheelgate first sees it'
    : 'a cooldown or an as-of date would have only first-seen times to go by';
  const advice = 'have the source serve JSON with upload-time (PEP 700), or use its upstream';
  return warned('upload times', `${detail}, so ${effect}`, advice);
}

async function withoutPage(
  probe: SourceProbe,
  { tried, failure }: Extract<Sample, { outcome: 'none' }>,
  { lacksClientCertificate, forwarder }: Route,
): Promise<Diagnosis> {
  const { source } = probe;
  const status = failure?.upstreamStatus ?? 0;
  const detail = tried.length > 0 ? `it has none of ${tried.join(', ')}` : 'it lists no project';
  const found = (check: string, advice: string): Diagnosis =>
    failure ? failureOf(check, failure, advice) : failed(check, detail, advice);

  const change = await changeOfUrlThatWorks(probe);
  if (change) return found('page', `${change}: the index is there`);
  if (lacksClientCertificate && failure) {
    return found('credentials', 'it asks for a client certificate: set certFile and keyFile');
  }
  if (status === 401 || status === 403)
    return found('credentials', adviceOnRefusal(source, status, forwarder));
  if (!hasUsualRoot(source)) return found('page', 'check url: most indexes end in /simple/');
  if (failure || source.flat) return found('page', 'check url, auth and projects');
  const advice = 'name one of its projects with --project. If it has that one, check url and auth';
  // Nothing was asked that the source is known to have.
  const isExpected = tried.some((name) => probe.projects.includes(name as ProjectName));
  return isExpected ? found('page', 'check url and auth') : warned('page', detail, advice);
}

/** Tries the usual corrections of an index's root. */
async function changeOfUrlThatWorks(probe: SourceProbe): Promise<string | undefined> {
  if (probe.source.flat) return undefined;
  const { pathname } = new URL(probe.source.url);
  const changes: UrlChange[] = [
    [pathname.replace(/(\/\+?simple\/).+/, '$1'), 'remove what follows the first /simple/ in url'],
    ...(hasUsualRoot(probe.source) ? [] : additionsTo(pathname)),
  ];
  for (const [path, change] of changes) {
    if (path === pathname) continue;
    const root = Object.assign(new URL(probe.source.url), { pathname: path }).href;
    const sample = await findSample(probe, root).catch(() => undefined);
    if (sample?.outcome === 'found') return change;
  }
  return undefined;
}

function additionsTo(pathname: string): UrlChange[] {
  return [
    [`${pathname}simple/`, 'add /simple/ to the end of url'],
    [`${pathname}+simple/`, 'add /+simple/ to the end of url'],
    [pathname.replace(/\/(?:pypi|legacy)\/$/, '/simple/'), 'make the last part of url /simple/'],
  ];
}

function adviceOnRefusal(
  { auth }: SourceSettings,
  status: number,
  forwarder: ForwardProxy | undefined,
): string {
  const fix = auth ? 'check auth: it is wrong, or lacks access' : 'give the source an auth';
  if (forwarder) {
    return `that may be the answer of the proxy in ${forwarder.variable}: check it, or list the host in NO_PROXY. If not, ${fix}`;
  }
  return status === 403 ? `${fix}. If 403 means "no such project", add it to notFound` : fix;
}
