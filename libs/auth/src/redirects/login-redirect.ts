const UNSAFE_IN_VALUE = /[^\w.~/-]+/g;
const UNSAFE_IN_URL = /[^\w.~/#%[\]=:;$&()+,!?*@'-]+/g;

/**
 * The `Location` that sends a visitor to the login page, and from there on to `next`.
 * The login URL keeps its own query and fragment. With `field` null, `next` is left out.
 *
 * @example
 * redirectToLogin('/polls/?page=2'); // '/accounts/login/?next=/polls/%3Fpage%3D2'
 */
export function redirectToLogin(
  next: string,
  loginUrl: string = '/accounts/login/',
  field: string | null = 'next',
): string {
  const [address, fragment] = splitAt(loginUrl, '#');
  const [path, ownQuery] = splitAt(address, '?');
  const query = field ? withParameter(ownQuery, field, next) : ownQuery;
  return percentEncode(path + (query && `?${query}`) + (fragment && `#${fragment}`), UNSAFE_IN_URL);
}

function withParameter(query: string, name: string, value: string): string {
  const parameters = new URLSearchParams(`?${query}`);
  parameters.set(name, value);
  return [...new Set(parameters.keys())]
    .flatMap((key) => parameters.getAll(key).map((each) => [key, each]))
    .map((pair) => pair.map((text) => percentEncode(text, UNSAFE_IN_VALUE)).join('='))
    .join('&');
}

function splitAt(text: string, separator: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ''] : [text.slice(0, at), text.slice(at + 1)];
}

// Not encodeURIComponent, which throws on a lone surrogate.
function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));
}
