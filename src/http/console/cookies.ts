// The console's cookies: a sign-in's, and those that tie a provider's answer to a browser.
import { generateCookie } from 'hono/cookie';
import { STATE_LIFETIME } from '../../auth/sign-in/state.ts';
import { SECOND } from '../../lib/units.ts';
import { type Context, rootUrlOf } from '../request.ts';

export const COOKIE = 'wheelgate_sign_in';
export const BROWSER_COOKIE = 'wheelgate_browser';
export const REFUSED_COOKIE = 'wheelgate_refused';

/** The value of `Set-Cookie`. */
export function signInCookie(c: Context, value: string, lifetime: number): string {
  const root = new URL(rootUrlOf(c));
  // Through a port-forward, `publicUrl` says nothing of how this browser reached us.
  const origin = (c.req.method === 'POST' && URL.parse(c.req.header('origin') ?? '')) || root;
  return generateCookie(COOKIE, value, {
    httpOnly: true,
    sameSite: 'Strict',
    secure: origin.protocol === 'https:',
    path: origin.host === root.host ? root.pathname : '/',
    maxAge: lifetime / SECOND,
  });
}

export function browserCookie(c: Context, value: string): string {
  return callbackCookie(c, BROWSER_COOKIE, value, STATE_LIFETIME / SECOND);
}

/** Marks the answer that led to "No access", for as long as that page may stay open. */
export function refusedCookie(c: Context, value: string): string {
  return callbackCookie(c, REFUSED_COOKIE, value);
}

/** It is Lax, since it must come with the provider's redirect. */
function callbackCookie(c: Context, name: string, value: string, maxAge?: number): string {
  const root = new URL(rootUrlOf(c));
  return generateCookie(name, value, {
    httpOnly: true,
    sameSite: 'Lax',
    secure: root.protocol === 'https:',
    path: `${root.pathname}console/sign-in/`,
    maxAge,
  });
}

export function redirectWithCookie(location: string, cookie: string): Response {
  return new Response(null, {
    status: 303,
    headers: { location, 'set-cookie': cookie, 'cache-control': 'no-store' },
  });
}
