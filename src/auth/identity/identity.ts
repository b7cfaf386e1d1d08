export interface Identity {
  readonly provider: string; // its name in the configuration
  readonly issuer: string;
  readonly claims: Readonly<Record<string, unknown>>; // verified
}
