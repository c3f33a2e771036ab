import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { builtInCatalogues, Languages } from './languages.js';

describe('Languages', () => {
  it.each([
    [undefined, 'en'],
    ['*', 'en'],
    ['ja', 'en'],
    ['de-AT', 'de'],
    ['ja, fr;q=0.8, de;q=0.5', 'fr'],
    ['en;q=0.1, ES', 'es'],
    ['__proto__', 'en'],
  ])('answers %s in %s', (header, language) => {
    expect(new Languages().choose(header).language).toBe(language);
  });

  it('picks a language that it has, whatever the header', () => {
    const languages = new Languages();
    fc.assert(
      fc.property(fc.string(), (header) => languages.choose(header).language in builtInCatalogues),
      { seed: 1 },
    );
  });

  it('has the same placeholders in every language', () => {
    const shape = (catalogue = {}) =>
      Object.entries<string>(catalogue).map(([key, text]) => [key, text.match(/\{\w+\}/g)?.sort()]);
    for (const catalogue of Object.values(builtInCatalogues)) {
      expect(shape(catalogue)).toEqual(shape(builtInCatalogues.en));
    }
  });

  it("prefers the host's texts, and fills gaps from the base language, then the default one", () => {
    const languages = new Languages({
      defaultLanguage: 'fr',
      translations: { 'de-CH': { 'login.title': 'Grüezi' }, nl: { 'login.title': 'Inloggen' } },
    });
    languages.add({ 'de-CH': { 'login.title': 'ours' }, en: { 'admin.title': 'Admin' } });
    expect(languages.choose('de-CH').text('login.title')).toBe('Grüezi');
    expect(languages.choose('de-CH').text('logout.title')).toBe('Abmelden');
    expect(languages.choose('de').text('login.title')).toBe('Anmelden');
    expect(languages.choose('nl').text('logout.title')).toBe('Déconnexion');
    expect(languages.choose('nl').text('admin.title')).toBe('Admin');
    expect(languages.choose('ja').language).toBe('fr');
  });

  it('offers only the listed languages', () => {
    const languages = new Languages({ languages: ['en', 'de'] });
    expect(languages.choose('fr, de;q=0.5').language).toBe('de');
  });

  it('inserts values literally, and finds no text whose values are missing', () => {
    const english = new Languages().choose('en');
    expect(english.text('login.signOn', { label: '$& {label}' })).toBe('Continue with $& {label}');
    expect(english.find('error.password_too_short')).toBeUndefined();
    expect([1, 841, 3600].map((seconds) => english.duration(seconds))).toEqual([
      '1 minute',
      '15 minutes',
      '1 hour',
    ]);
  });
});
