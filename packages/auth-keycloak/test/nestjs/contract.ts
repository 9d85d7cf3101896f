import { Auth, AuthModule, CurrentUser, OptionalAuth, Public } from '@keelson/auth-keycloak/nestjs'
import { HostModule } from '@keelson/host/nestjs'
import { Controller, Get, Req } from '@nestjs/common'
import { moduleOf, serveNest } from '../../../../test/support/nest.js'

export const authModule = (auth, options = {}) =>
  AuthModule.forRoot({
    imports: [moduleOf({ providers: [{ provide: 'keycloak', useValue: auth }], exports: ['keycloak'] })],
    ...options,
  })

export const onNest = (platform, guarded) => async (auth, host, reached) => {
  const controllers = Object.entries(guarded).map(([path, requirement]) => {
    @Controller(path)
    class Guarded {
      @Get()
      get(@Req() request, @CurrentUser() user) {
        reached.push(path)
        return { name: user.username, same: user === request.user }
      }
    }
    if (requirement) Auth(requirement)(Guarded)
    return Guarded
  })

  @Controller()
  class Open {
    @Get('open')
    @OptionalAuth()
    open(@CurrentUser({ optional: true }) user) {
      return { name: user?.username }
    }

    @Get('forgotten')
    @Public()
    forgotten(@CurrentUser() user) {
      return user
    }
  }
  const imports = [authModule(auth), ...(host ? [HostModule.forRoot({ host })] : [])]
  return (await serveNest(platform, { imports, controllers: [...controllers, Open] })).url
}
