// Runs the containers of rendered Kubernetes objects as local processes, with their own arguments,
// environment and files. Only addresses and mounts change: to loopback, and to temporary folders.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../../src/config/load.ts';
import { folder } from './cleanup.ts';
import { containersOf, contentOf, findIn, sourceOf } from './kubernetes.ts';
import { launch, run } from './processes.ts';
import { projectFile, serviceAccountClaims } from './service-account.ts';
import { startRedis } from './services.ts';
import { attach, cli, MAIN, ROOT } from './wheelgate.ts';

/** An instruction's argument, in the stage that becomes the image. */
export function dockerfile(instruction: string) {
  const text = readFileSync(join(ROOT, 'deploy/Dockerfile'), 'utf8');
  const stage = text.slice(text.lastIndexOf('\nFROM ')).replaceAll('\\\n', ' ');
  const lines = [...stage.matchAll(new RegExp(`^${instruction} (.*)`, 'gm'))];
  return lines.map((line) => line[1]).join(' ');
}

/** In one pass and longest first, so that no replacement is itself replaced. */
function replaceAll(text: string, replacements: Record<string, string>) {
  const patterns = Object.keys(replacements)
    .sort((a, b) => b.length - a.length)
    .map((from) => from.replace(/[^\w/:-]/g, '\\$&'));
  return text.replace(new RegExp(patterns.join('|'), 'g'), (from) => replacements[from]);
}

function requireLoopback(args: string[], environment) {
  const config = args.includes('--config') ? args[args.indexOf('--config') + 1] : undefined;
  const { sources, redis, identity } = loadConfig({ config }, environment);
  const issuers = (identity?.providers ?? []).flatMap((one) => (one.jwksFile ? [] : one.issuer));
  const urls = [
    ...sources.map(({ url }) => url),
    ...issuers,
    redis?.url,
    ...(redis?.sentinel?.hosts ?? []),
  ];
  const outside = urls.find((url) => url && !/(?:^|[/@])127\.0\.0\.\d+:/.test(url));
  if (outside) throw new Error(`the test gives no place on loopback for ${outside}`);
}

const OWN_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** Pods get their service accounts' tokens only if there is an `apiServer`. */
export function loopbackCluster(rendered, apiServer = undefined) {
  const objects = [...rendered];
  const find = findIn(objects);
  const places = apiServer
    ? { 'https://kubernetes.default.svc.cluster.local': apiServer.issuer }
    : {};
  const claims = {};

  /** Read when the container is made, so give the places first. */
  function makeContainer(spec, pod, namespace, scratch) {
    const { volumes = [], serviceAccountName = 'default' } = pod;
    const mounts = (spec.volumeMounts ?? []).map(({ name, mountPath }) => {
      const volume = volumes.find((one) => one.name === name) ?? {};
      if (volume.projected) return { mountPath, path: folder(), ...volume.projected.sources[0] };
      const source = sourceOf(volume);
      const isClaim = source?.kind === 'PersistentVolumeClaim';
      if (source && !isClaim) return { mountPath, path: folder(), source };
      const [folders, key] = isClaim ? [claims, source.name] : [scratch, name];
      folders[key] ??= folder();
      return { mountPath, path: folders[key] };
    });
    if (apiServer && pod.automountServiceAccountToken !== false) {
      const path = folder({ 'ca.crt': apiServer.ca });
      mounts.push({ mountPath: OWN_ACCOUNT, path, serviceAccountToken: { path: 'token' } });
    }
    const paths = Object.fromEntries(mounts.map(({ mountPath, path }) => [mountPath, path]));
    const local = (text) => replaceAll(text, { ...places, ...paths });

    /** As the kubelet does when a ConfigMap or a Secret changes. */
    const project = () => {
      for (const { path, source } of mounts.filter((mount) => mount.source)) {
        const content = contentOf(find(source.kind, source.name));
        const items = source.items ?? Object.keys(content).map((key) => ({ key, path: key }));
        for (const item of items) writeFileSync(join(path, item.path), local(content[item.key]));
      }
    };
    project();

    const projectTokens = async () => {
      for (const { path, serviceAccountToken: token } of mounts) {
        if (!token) continue;
        const audience = token.audience || apiServer.issuer;
        const claims = serviceAccountClaims(namespace, serviceAccountName, audience);
        projectFile(path, token.path, await apiServer.jwt(claims));
      }
    };

    const secretValue = ({ name, key }) => contentOf(find('Secret', name))[key];
    const variables = [
      ...[...dockerfile('ENV').matchAll(/(\w+)=(\S*)/g)].map((match) => match.slice(1)),
      ...(spec.env ?? []).map(({ name, value, valueFrom }) => [
        name,
        value ?? secretValue(valueFrom.secretKeyRef),
      ]),
    ];
    const environment = {
      // Kubernetes sets this for a Service named wheelgate.
      WHEELGATE_PORT: 'tcp://10.0.0.1:8708',
      ...Object.fromEntries(variables.map(([name, value]) => [name, local(value)])),
    };
    const args = (spec.args ?? []).map((arg) =>
      local(arg).replace(/\$\((\w+)\)/g, (_, name) => environment[name]),
    );
    return {
      ...spec,
      environment,
      project,
      startRedis: () => startRedis(args),
      /** Runs the container's own wheelgate command, or another, to its end. */
      run: (command = undefined) => cli(command?.map(local) ?? args, { env: environment }),
      async serve(more = {}) {
        const env = { ...environment, ...more };
        requireLoopback(args, env);
        await projectTokens();
        return attach(launch(process.execPath, [MAIN, ...args], { env }));
      },
      exec([program, ...rest], more = {}) {
        return run(program, rest.map(local), { env: { ...environment, ...more } });
      },
    };
  }

  return {
    /** Adds objects, in place of any that have the same kind and name. */
    add: (...more) => objects.unshift(...more),
    /** Maps addresses in the cluster to addresses on loopback. */
    place: (more: Record<string, string>) => Object.assign(places, more),
    /** A new pod of a workload, with empty volumes of its own. */
    pod({ metadata, spec: { template } }) {
      const scratch = {};
      return {
        container(name: string) {
          const spec = containersOf(template.spec).find((one) => one.name === name);
          return makeContainer(spec, template.spec, metadata?.namespace ?? 'default', scratch);
        },
      };
    },
  };
}
