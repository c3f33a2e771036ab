import { Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { RouteTable, Urls } from '#auth';
import { LastSlash } from '../pages/last-slash.js';

/** Lets a route of the host's take the place of our `profile/`, in whatever order the modules are imported. */
@Injectable()
export class HostProfile {
  constructor(
    private readonly routes: RouteTable,
    private readonly modules: ModulesContainer,
    private readonly urls: Urls,
    private readonly lastSlash: LastSlash,
  ) {}

  /** Must run before Nest registers its routes: Fastify refuses two at one path. */
  giveWay(): void {
    const routes = this.routes.scan();
    const ours = routes.find((route) => route.name === 'profile');
    const theirs = routes.find(
      (route) => route !== ours && route.ownPath === ours?.ownPath && ['GET', 'ALL'].includes(route.method),
    );
    if (!ours || !theirs) return;
    for (const module of this.modules.values()) module.controllers.delete(ours.controller);
    this.urls.define('profile', theirs.path);
    this.lastSlash.adopted.add(theirs.path);
  }
}
