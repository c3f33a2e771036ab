type Names = readonly (readonly [RegExp, string])[];

// Most specific first: Edge also calls itself Chrome, and Chrome also calls itself Safari.
const BROWSERS: Names = [
  [/\bEdg(e|A|iOS)?\//, 'Edge'],
  [/\bOPR\//, 'Opera'],
  [/\bSamsungBrowser\//, 'Samsung Internet'],
  [/\b(Firefox|FxiOS)\//, 'Firefox'],
  [/(Chrome|CriOS)\//, 'Chrome'],
  [/\bSafari\//, 'Safari'],
];
const SYSTEMS: Names = [
  [/\bWindows\b/, 'Windows'],
  [/\bAndroid\b/, 'Android'],
  [/\b(iPhone|iPad)\b/, 'iOS'],
  [/\bMacintosh\b/, 'macOS'],
  [/\bCrOS\b/, 'ChromeOS'],
  [/\bLinux\b/, 'Linux'],
];

/** Enough of a `User-Agent` for its owner to recognise the device. Other programs go by their first word. */
export function describeDevice(userAgent: string): { browser: string | null; system: string | null } {
  const find = (names: Names): string | undefined => names.find(([pattern]) => pattern.test(userAgent))?.[1];
  return {
    browser: find(BROWSERS) ?? /^(?!Mozilla)[\w.-]{1,40}/.exec(userAgent)?.[0] ?? null,
    system: find(SYSTEMS) ?? null,
  };
}
