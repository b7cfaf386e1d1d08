const OWN_PAGE =
  /^(?:project\/(?:\w[\w.-]*\/?)?|console\/(?!sign-|overrides\/)(?:\w+(?:\/\w[\w.-]*)*)?)?(?:\?[\w=&%.+*,:@!~-]*)?$/;

/** After a sign-in we redirect only to our own pages. Anything else would be an open redirect. */
export function nextPageOf(wanted: string | null | undefined): string {
  return wanted && OWN_PAGE.test(wanted) ? wanted : '';
}
