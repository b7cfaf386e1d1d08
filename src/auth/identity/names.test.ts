import fc from 'fast-check';
import { expect, it } from 'vitest';
import { githubClaims, gitlabClaims, kubernetesClaims } from '../../../test/support/claims.ts';
import { tokenRequest } from '../tokens.ts';
import { idOf, nameOf } from './names.ts';

const identity = (claims, provider = 'p') => ({ provider, issuer: 'https://a.example', claims });
const PERSON = { sub: '17', email: 'analyst@corp.example', email_verified: true };

it.each([
  [githubClaims('acme/lab'), 'p:acme/lab'],
  [githubClaims('acme/lab', { ref: 'refs/tags/v1', run_id: '2' }), 'p:acme/lab'],
  [gitlabClaims('acme/ml/lab'), 'p:acme/ml/lab'],
  [kubernetesClaims('ci', 'builder'), 'p:ci/builder'],
  [{ ...PERSON, preferred_username: 'analyst' }, 'p:analyst@corp.example'],
  [{ ...PERSON, email_verified: false }, 'p:17'],
  [{ sub: 'admin' }, 'p:admin'],
  [{ sub: 'auth0|généraliste' }, 'p:auth0|généraliste'],
  [{ sub: 'a b\n<c>\u202e\u3164%' }, 'p:a%20b%0A%3Cc%3E%E2%80%AE%E3%85%A4%25'],
])('names an identity (%#)', (claims, name) => {
  expect(nameOf(identity(claims))).toBe(name);
});

it('prefers nameClaim, where the token has it', () => {
  expect(nameOf(identity(PERSON), 'sub')).toBe('p:17');
  expect(nameOf(identity({ ...PERSON, job: { name: 'nightly' } }), 'job.name')).toBe('p:nightly');
  expect(nameOf(identity(PERSON), 'job.name')).toBe('p:analyst@corp.example');
});

it("does not let a chosen user name pass for someone else's", () => {
  const chosenBy = (sub) => nameOf(identity({ sub, preferred_username: PERSON.email }));
  expect(chosenBy('18')).toMatch(/^p:analyst@corp\.example~[\da-f]{8}$/);
  expect(chosenBy('18')).not.toBe(chosenBy('19'));
});

it('gives each subject a short, printable name of its own, which no token can have', () => {
  const text = fc.string({ unit: 'binary', minLength: 1, maxLength: 200, size: 'max' });
  fc.assert(
    fc.property(text, (sub) => {
      const name = nameOf(identity({ sub }));
      expect(Buffer.byteLength(name)).toBeLessThanOrEqual(128);
      expect(name).toMatch(/^p:[^\p{C}\p{Z}<>"&,;\\]+$/u);
      expect(name).not.toBe(nameOf(identity({ sub: `${sub}x` })));
      expect(tokenRequest.safeParse({ name, scopes: ['read'] }).success).toBe(false);
    }),
  );
});

it('keeps an id through a change of name, but not of subject or provider', () => {
  const id = idOf(identity(PERSON));
  expect(idOf(identity({ ...PERSON, email: 'lead@corp.example' }))).toBe(id);
  expect(idOf(identity({ ...PERSON, sub: '18' }))).not.toBe(id);
  expect(idOf(identity(PERSON, 'q'))).not.toBe(id);
});
