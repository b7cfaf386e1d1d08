// A Kubernetes service account's token, and the way in which the kubelet hands it to a container.
import { randomUUID } from 'node:crypto';
import {
  existsSync,
  mkdtempSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { decodeJwt } from 'jose';
import { startOidcProvider } from './oidc-provider.ts';
import { makeCertificates } from './services.ts';

/** The claims of a token that is bound to a pod, besides `iss` and the times. */
export function serviceAccountClaims(namespace: string, name: string, audience = 'wheelgate') {
  return {
    aud: [audience],
    sub: `system:serviceaccount:${namespace}:${name}`,
    'kubernetes.io': {
      namespace,
      pod: { name: `${name}-${randomUUID().slice(0, 5)}`, uid: randomUUID() },
      serviceaccount: { name, uid: randomUUID() },
    },
  };
}

/** The API server as an issuer: it has its own authority, and wants a token that is meant for it. */
export async function startApiServer() {
  const { ca, tls } = makeCertificates();
  const provider = await startOidcProvider({ tls });
  provider.intercept = ({ headers: { authorization } }, response) => {
    const audiences = authorization ? decodeJwt(authorization.split(' ')[1]).aud : [];
    return !audiences.includes(provider.issuer) && response.writeHead(401).end();
  };
  return Object.assign(provider, { ca: String(ca) });
}

/** The file is a link through `..data`, which is swapped to a new folder. The old one is deleted. */
export function projectFile(volume: string, name: string, text: string): string {
  const [data, next] = [join(volume, '..data'), join(volume, '..data_tmp')];
  const old = existsSync(data) && realpathSync(data);
  const fresh = mkdtempSync(join(volume, '..version-'));
  writeFileSync(join(fresh, name), text);
  symlinkSync(basename(fresh), next);
  renameSync(next, data);
  if (old) rmSync(old, { recursive: true });
  else symlinkSync(join('..data', name), join(volume, name));
  return join(volume, name);
}
