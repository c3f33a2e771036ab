import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DynamicModule, Type } from '@nestjs/common';
import { MODULE_METADATA } from '@nestjs/common/constants.js';
import { UsageError } from '../command.js';

type NestModule = Type | DynamicModule;

/** The root module in an ESM or CommonJS file: `AppModule`, else the default export, else the only module. */
export async function loadHostModule(file: string, cwd: string): Promise<NestModule> {
  const path = resolve(cwd, file);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(
      `--app: there is no file ${path}. Build the app, and name its compiled root module.`,
    );
  }
  const exported = await exportsOf(path);
  const modules = new Set(Object.values(exported).filter(isModule));
  const root =
    [exported.AppModule, exported.default].find(isModule) ?? (modules.size === 1 && [...modules][0]);
  if (root) return root;
  throw new UsageError(
    `--app: ${file} exports ${modules.size === 0 ? 'no Nest module' : 'several Nest modules'}. ` +
      'Name the file that exports your root module, as AppModule or as its default.',
  );
}

async function exportsOf(path: string): Promise<Record<string, unknown>> {
  try {
    const namespace = (await import(pathToFileURL(path).href)) as Record<string, unknown>;
    // CommonJS: the default is `module.exports`, and Node finds only some of its names by itself.
    return isModule(namespace.default) ? namespace : { ...namespace, ...(namespace.default as object) };
  } catch (error) {
    const { code = '', name } = error as NodeJS.ErrnoException;
    const isUncompiled =
      name === 'SyntaxError' || /^ERR_(UNKNOWN_FILE_EXT|UNSUPPORTED_TYPESCRIPT)/.test(code);
    if (!isUncompiled || !/\.[cm]?ts$/.test(path)) throw error;
    throw new UsageError(
      '--app: Node cannot run this TypeScript. Name the compiled file, such as dist/app.module.js.',
    );
  }
}

function isModule(value: unknown): value is NestModule {
  if (typeof value === 'function') return Reflect.hasMetadata(MODULE_METADATA.IMPORTS, value);
  return typeof (value as Partial<DynamicModule> | null | undefined)?.module === 'function';
}
