import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const TEST_CODE = ['**/*.test.ts', '**/*.rig.ts'];

const platformGlobals = [
  ...Object.keys({ ...globals.node, ...globals.browser }).filter(
    (name) => !(name in globals['shared-node-browser']),
  ),
  // Shared only since Node 21 and 22.
  ...['navigator', 'localStorage', 'sessionStorage'],
];
const PORTABLE = 'core runs in Node and in browsers, so it uses only what both have.';

export default defineConfig(
  globalIgnores(['dist/', 'test/fixtures/']),
  {
    extends: [js.configs.recommended],
    languageOptions: { globals: globals.nodeBuiltin },
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: { eqeqeq: ['error', 'always', { null: 'ignore' }], 'prefer-const': 'error' },
  },
  {
    name: 'tests in TypeScript, which are outside tsconfig.json and need no types',
    files: [...TEST_CODE, 'test/**/*.ts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
  {
    name: 'source',
    files: ['packages/**/*.ts'],
    ignores: TEST_CODE,
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      // The hot path indexes typed arrays within bounds that it has already checked.
      '@typescript-eslint/no-non-null-assertion': 'off',
      // `async` without `await` is how a method rejects and never throws.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    name: 'core',
    files: ['packages/core/**/*.ts'],
    ignores: TEST_CODE,
    rules: {
      'no-restricted-globals': [
        'error',
        ...platformGlobals.map((name) => ({ name, message: PORTABLE })),
      ],
      'no-restricted-syntax': [
        'error',
        { selector: 'TSTypeReference > Identifier[name="Buffer"]', message: PORTABLE },
        { selector: 'TSQualifiedName[left.name="NodeJS"]', message: PORTABLE },
      ],
    },
  },
  {
    name: 'the example pages',
    files: ['**/*.jsx'],
    languageOptions: { globals: globals.browser, parserOptions: { ecmaFeatures: { jsx: true } } },
    // Without a React plugin, ESLint does not count a component's use in JSX.
    rules: {
      'no-unused-vars': [
        'error',
        { varsIgnorePattern: '^[A-Z][a-z]', argsIgnorePattern: '^[A-Z][a-z]' },
      ],
    },
  },
  {
    name: 'the Jest project, which is CommonJS',
    files: ['test/tools/jest/*.js'],
    languageOptions: { sourceType: 'commonjs' },
  },
  { files: ['test/tools/jest/*.{js,mjs}'], languageOptions: { globals: globals.jest } },
  {
    name: 'examples, which show what a user can do',
    files: ['examples/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^\\..*/(dist|packages)/', message: 'Import from "tidelog".' }] },
      ],
    },
  },
);
