import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import tseslint from 'typescript-eslint';

const untyped = Object.fromEntries(
  ['argument', 'assignment', 'call', 'member-access', 'return'].map((use) => [
    `@typescript-eslint/no-unsafe-${use}`,
    'off',
  ]),
);

export default defineConfig(
  globalIgnores(['dist', '.data']),
  js.configs.recommended,
  tseslint.configs.recommendedTypeChecked,
  {
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      'no-undef': 'off', // The compiler knows the globals.
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      // Backends and hashers implement async interfaces, where `async` turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['libs/**'],
    ignores: ['libs/cli/**', '**/*.spec.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: 'MetaProperty[meta.name="import"]',
          message: "A host's Jest cannot run import.meta. Use packageFile().",
        },
      ],
    },
  },
  {
    // This rule does not see a use in a parameter's decorator.
    files: ['src/**'],
    rules: { 'no-useless-assignment': 'off' },
  },
  {
    // Tests and scripts read JSON, rows and responses that have no types.
    files: ['test/**', '**/*.spec.ts', '**/*.{js,cjs,mjs}'],
    rules: { ...untyped, '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    // These belong to no TypeScript project of the checkout.
    files: ['.*.js', 'test/package/hosts/**', 'bench/peers/**'],
    extends: [tseslint.configs.disableTypeChecked],
  },
);
