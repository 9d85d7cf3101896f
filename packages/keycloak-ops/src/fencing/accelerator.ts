import { DescribeTagsCommand, ElasticLoadBalancingV2Client } from '@aws-sdk/client-elastic-load-balancing-v2'
import {
  GlobalAcceleratorClient,
  paginateListAccelerators,
  paginateListEndpointGroups,
  paginateListListeners,
  UpdateEndpointGroupCommand,
  type EndpointGroup as AwsEndpointGroup,
} from '@aws-sdk/client-global-accelerator'
import { isKeelsonError } from '@keelson/core'
import type { EndpointGroup } from './decision.js'
import { fencingFailed, nameOf } from './errors.js'
import type { Settings } from './options.js'

/** Global Accelerator is managed only there, wherever its endpoints are. */
const controlRegion = 'us-west-2'

async function callAws<T>(operation: string, call: () => Promise<T>): Promise<T> {
  try {
    return await call()
  } catch (error) {
    if (isKeelsonError(error)) throw error
    throw fencingFailed('AWS_FAILED', `AWS ${operation} failed with ${nameOf(error)}`)
  }
}

function listAll<Page, Item>(
  operation: string,
  pages: AsyncIterable<Page>,
  itemsOf: (page: Page) => Item[] | undefined,
): Promise<Item[]> {
  return callAws(operation, async () => {
    const items: Item[] = []
    for await (const page of pages) items.push(...(itemsOf(page) ?? []))
    return items
  })
}

export class Accelerator {
  readonly #settings: Settings
  readonly #client: GlobalAcceleratorClient
  readonly #balancerClients = new Map<string, ElasticLoadBalancingV2Client>()

  constructor(settings: Settings) {
    this.#settings = settings
    this.#client = new GlobalAcceleratorClient({ ...settings.aws, region: controlRegion })
  }

  /** Every endpoint group of every listener. */
  async readGroups(signal: AbortSignal): Promise<EndpointGroup[]> {
    const described = await this.#listGroups(signal)
    const ids = new Set(
      described.flatMap((group) => group.EndpointDescriptions ?? []).map(({ EndpointId = '' }) => EndpointId),
    )
    const sites = new Map<string, string | undefined>()
    for (const id of ids) sites.set(id, await this.#siteOf(id, signal))
    return described.map(({ EndpointGroupArn: arn = '', EndpointDescriptions = [] }) => ({
      arn,
      endpoints: EndpointDescriptions.map(
        ({ EndpointId: id = '', HealthState, Weight, ClientIPPreservationEnabled }) => ({
          id,
          site: sites.get(id),
          isHealthy: HealthState === 'HEALTHY',
          weight: Weight,
          preservesClientAddress: ClientIPPreservationEnabled,
        }),
      ),
    }))
  }

  /** States what stays. Two racing calls of RemoveEndpoints could empty the group, while two of these cannot. */
  async writeGroup({ arn, endpoints }: EndpointGroup, abortSignal: AbortSignal): Promise<void> {
    const command = new UpdateEndpointGroupCommand({
      EndpointGroupArn: arn,
      EndpointConfigurations: endpoints.map(({ id, weight, preservesClientAddress }) => ({
        EndpointId: id,
        Weight: weight,
        ClientIPPreservationEnabled: preservesClientAddress,
      })),
    })
    await callAws('UpdateEndpointGroup', () => this.#client.send(command, { abortSignal }))
  }

  close(): void {
    for (const client of [this.#client, ...this.#balancerClients.values()]) client.destroy()
  }

  async #listGroups(abortSignal: AbortSignal): Promise<AwsEndpointGroup[]> {
    const { accelerator: name } = this.#settings
    const [paging, options] = [{ client: this.#client, pageSize: 100 }, { abortSignal }]
    const accelerators = await listAll(
      'ListAccelerators',
      paginateListAccelerators(paging, {}, options),
      (page) => page.Accelerators,
    )
    const found = accelerators.find(({ DnsName, DualStackDnsName }) => DnsName === name || DualStackDnsName === name)
    if (!found) throw fencingFailed('ACCELERATOR_LAYOUT', `This AWS account has no accelerator named ${name}`)

    const listenerPages = paginateListListeners(paging, { AcceleratorArn: found.AcceleratorArn }, options)
    const groups: AwsEndpointGroup[] = []
    for (const { ListenerArn } of await listAll('ListListeners', listenerPages, (page) => page.Listeners)) {
      const pages = paginateListEndpointGroups(paging, { ListenerArn }, options)
      groups.push(...(await listAll('ListEndpointGroups', pages, (page) => page.EndpointGroups)))
    }
    return groups
  }

  async #siteOf(id: string, abortSignal: AbortSignal): Promise<string | undefined> {
    const { sites, aws } = this.#settings
    const named = Object.keys(sites).find((name) => sites[name]?.endpointId === id)
    const region = /^arn:[\w-]+:elasticloadbalancing:([a-z0-9-]+):/.exec(id)?.[1]
    if (named !== undefined || !region) return named

    const client = this.#balancerClients.get(region) ?? new ElasticLoadBalancingV2Client({ ...aws, region })
    this.#balancerClients.set(region, client)
    const command = new DescribeTagsCommand({ ResourceArns: [id] })
    const { TagDescriptions } = await callAws(`DescribeTags of ${id}`, () => client.send(command, { abortSignal }))
    return TagDescriptions?.[0]?.Tags?.find(({ Key }) => Key === 'site')?.Value
  }
}
