const MAX_URL_LENGTH = 2048;
const SCHEME_AND_AUTHORITY = /^(?:([a-z\d+.-]+):)?(?:\/\/([^/?#]*))?/i;

/** The site that a redirect must stay on. */
export interface RedirectSite {
  /** As in the `Host` header, with the port if there is one. */
  host: string;
  /** Whether the site is served over HTTPS, which a redirect must then not leave. */
  https?: boolean;
}

/**
 * Whether a browser sent to `url` stays on this site. Takes anything, and never throws.
 *
 * @example
 * res.redirect(isSafeRedirect(next, { host: 'example.org', https: true }) ? next : '/');
 */
export function isSafeRedirect(url: unknown, site: RedirectSite): boolean {
  // Browsers skip some control characters, and a header cannot hold others.
  if (typeof url !== 'string' || url.length > MAX_URL_LENGTH || /\p{Cc}/u.test(url)) return false;
  const trimmed = url.trim();
  if (trimmed === '' || /^\p{C}/u.test(trimmed)) return false;
  // Clients disagree on whether a backslash is a slash, so every reading has to be safe.
  const readings = [url, trimmed, trimmed.replaceAll('\\', '/')];
  return readings.every((reading) => namesNoOtherSite(reading, site) && resolvesOnSite(reading, site));
}

/** By its spelling, the URL is relative or gives exactly this host. */
function namesNoOtherSite(url: string, { host, https }: RedirectSite): boolean {
  const [, scheme, authority] = SCHEME_AND_AUTHORITY.exec(url) ?? [];
  if (scheme === undefined && authority === undefined) return true;
  const allowed = https ? ['https'] : ['http', 'https'];
  return authority === host && allowed.includes(scheme?.toLowerCase() ?? 'http');
}

/** The parser that browsers use agrees. */
function resolvesOnSite(url: string, { host, https }: RedirectSite): boolean {
  try {
    const target = new URL(url, `${https ? 'https' : 'http'}://${host}/`);
    return target.host === new URL(`${target.protocol}//${host}/`).host;
  } catch {
    return false;
  }
}
