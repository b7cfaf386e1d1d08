// A source behind a TLS proxy often takes itself for a plain HTTP server, and says so in its links
// and redirects.

/** The URL over HTTPS, if it is an `http://` spelling of the source's `https://` origin. */
export function securedIfOwn(url: URL, source: URL): URL {
  if (url.protocol !== 'http:' || source.protocol !== 'https:') return url;
  const secured = new URL(`https${url.href.slice('http'.length)}`);
  return secured.origin === source.origin ? secured : url;
}

/** Whether the source's credentials may be sent there: to its origin, or to that over HTTPS. */
export function isOwn(url: URL, source: URL): boolean {
  return url.origin === source.origin || (url.protocol === 'https:' && url.host === source.host);
}
