"""The public data sets: where each comes from, its checksum and whom to credit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Repository:
    name: str
    commit: str
    folder: str
    licence: str


@dataclass(frozen=True)
class Dataset:
    file: str
    repository: Repository
    origin: str
    sha256: str
    simulated: bool = False
    remote: str | None = None
    """The file's name in the repository, where it differs."""

    @property
    def name(self) -> str:
        return self.file.removesuffix(".gz").rpartition(".")[0]


_FSADATA = Repository(
    "fishR-Core-Team/FSAdata", "2db85a9eaed25f9d13be5a3a5fde5dce0cf125c7", "data-raw", "GPL-2+"
)
_FSA = Repository(
    "fishR-Core-Team/FSA", "c316cdce34873865c36f96f0e2cabf4bc889fcf1", "data-raw", "GPL-2+"
)
_FISHMETHODS = Repository(
    "cran/fishmethods", "cb5c9ac846820a632c16df9a7645bf6578ece6fb", "data", "GPL-2+"
)
_MIXDIST = Repository("cran/mixdist", "264d68a75c0744f9bc5b93116de7e621f7063d66", "data", "GPL-2+")
_FISHGROWTH = Repository(
    "arni-magnusson/fishgrowth", "f941040fec82de35519534e47618a50bf5142bc8", "data", "GPL-3"
)
_TROPFISHR = Repository(
    "tokami/TropFishR", "8dfb37a34f24eac795279f44821d0f776eea9b62", "data", "GPL-3"
)
_BAYESGROWTH = Repository(
    "jonathansmart/BayesGrowth", "b874ef7bb31be22b08ad7fe9892c019caa9a8e47", "data", "GPL-3"
)
_ZEBRAFISH = Repository(
    "dbarneche/zebrafishCostOfGrowth", "f9c160d090ad67948e0378d490d1180d63a21566", "data", "CC0"
)
_AGRIDAT = Repository("kwstat/agridat", "5919e3fb126c9c6da48946d0e8648d410dbddc53", "data", "MIT")

_DATASETS = (
    Dataset(
        "Croaker2.csv",
        _FSADATA,
        "Old Dominion University, VMRC ageing report 1999",
        "6b772202770d5ad096e7125fc75ebcb761c1475b15470997ba25512018a37886",
    ),
    Dataset(
        "RedDrum.csv",
        _FSADATA,
        "Vaughan and Helser 1990",
        "af98158d3c50239dcfe2052208db9ee4d49fb5921e93017765b3576224a3eb77",
    ),
    Dataset(
        "BlackDrum2001.csv",
        _FSADATA,
        "Virginia Marine Resources Commission",
        "30142aee14beb7c79b1a56f094cf61c79ffbefabc102d4415ce470adfd3e62db",
    ),
    Dataset(
        "Bonito.csv",
        _FSADATA,
        "Stewart et al. 2013",
        "e205debc2e526f2539d7f4b6770c79041d840be5c4aa3b06b76cf90b4e4d444f",
    ),
    Dataset(
        "AnchovetaChile.csv",
        _FSADATA,
        "Cubillos et al. 2001",
        "7d466310adb66b5b2e12618e1cbfbbe463fa21cf9377cbc906c4769eca4cf9d7",
    ),
    Dataset(
        "Mosquitofish.csv",
        _FSADATA,
        "Carmona-Catot et al. 2014",
        "0c482c63853de5f582e4c25aa799cb0de69e0cd0ce2ac5f59be0c69f70605acc",
    ),
    Dataset(
        "StripedBass4.csv",
        _FSADATA,
        "Old Dominion University, VMRC ageing report 2003",
        "5a1eda907b51e59bd4ca7e87b79347df72dcd630e063b67f3a8644d30a00356b",
    ),
    Dataset(
        "SpotVA1.csv",
        _FSA,
        "Old Dominion University, VMRC ageing report 2002",
        "0eef4a17f60966cc11be7c8e42428732dca2e5d5e8da7f94d86a1986f377a100",
    ),
    Dataset(
        "SMBassWB.csv",
        _FSA,
        "Weisberg 1993",
        "d96dd1a9f3d23cc3cba4ab723a044d0258a5608ce397c14fe7a01bb51f05bad9",
    ),
    Dataset(
        "WR79.csv",
        _FSA,
        "a table in Westrheim and Ricker 1979",
        "cd564d1f9d95261058a90a060547346f73aea6a345402f92f29980887ef7b2f2",
        simulated=True,
    ),
    Dataset(
        "Kimura.rda",
        _FISHMETHODS,
        "Kimura 1980",
        "a5b6e183d9404f024665348ce1ad9f8e19a79b135e06b5d97d16367ac42c2cff",
    ),
    Dataset(
        "bonito_tags.rda",
        _FISHMETHODS,
        "Campbell and Collins 1975, Francis 1988",
        "d1cbdf4a003ec8d5b15ba3b0fa5f653f7cf84903dd1a984d556c8a3f3d3c3496",
        remote="bonito.rda",
    ),
    Dataset(
        "rig.rda",
        _FISHMETHODS,
        "Francis and Francis 1992",
        "f500557eb2483a7430c110bc6ce013afe23962035b1a3dab4346420cfb361c70",
    ),
    Dataset(
        "pike65.txt.gz",
        _MIXDIST,
        "Macdonald and Pitcher 1979",
        "a4f62cbc0e36b5ffc177a6508c46f2b06fd5185c9d5d0f576edff70344e4b253",
    ),
    Dataset(
        "pikeraw.txt.gz",
        _MIXDIST,
        "Macdonald and Pitcher 1979",
        "55b868edd1884fd5f5c5fb132a5059802d224df46f4d64509d983ed245905ed2",
    ),
    Dataset(
        "cassie.txt.gz",
        _MIXDIST,
        "Cassie 1954",
        "fec54df205a6d5f6e94667c7748037659055f114ef92969e98da94994d333de8",
    ),
    Dataset(
        "pearson.txt.gz",
        _MIXDIST,
        "Pearson 1894, measured by Weldon",
        "4ecc71984cbadf4a89517d5ca62c10825b552d168e430da46bd43f9b31a2e0e9",
    ),
    Dataset(
        "otoliths_had.tab",
        _FISHGROWTH,
        "Marine and Freshwater Research Institute, Iceland",
        "9d3f33ff6b261259886d3d6233defa29bb248b0f1feb5e5234ccc198d17984e3",
    ),
    Dataset(
        "otoliths_skj.tab",
        _FISHGROWTH,
        "after Macdonald et al. 2022",
        "ac911707c78eab4533fff837a8182dabf8ae10c51882c3dcbe246f2c6c5c4cd1",
        simulated=True,
    ),
    Dataset(
        "tags_skj.tab",
        _FISHGROWTH,
        "after Macdonald et al. 2022",
        "babe2e2fc21671d5e37072931145b8a8ef5f49c6b485585c64586a6f9e4cd15c",
        simulated=True,
    ),
    Dataset(
        "alba.rda",
        _TROPFISHR,
        "Brey, Soriano and Pauly 1988",
        "9c3bc323451cac7a36b07b934326a88bb574488ec3979a919e4ff4808cb8afbf",
    ),
    Dataset(
        "synLFQ4.rda",
        _TROPFISHR,
        "Taylor 2016",
        "82640a3f2528ee8bd4ea3987e2169ddc7e844508ba7d7a6ddfacf01ecd92d07f",
        simulated=True,
    ),
    Dataset(
        "example_data.rda",
        _BAYESGROWTH,
        "the example of the R package BayesGrowth",
        "182357573ab3aa1f77dfe3e90d20142a5568e79f1d1de5743dcd4699f196213e",
    ),
    Dataset(
        "zebrafish.csv",
        _ZEBRAFISH,
        "Barneche, Jahn and Seebacher 2019",
        "e95c324a4b62834df8af64d8cffe215e4e8919d6f780b1bb1f67fc149f1d122c",
        remote="data.csv",
    ),
    Dataset(
        "kenward.cattle.txt",
        _AGRIDAT,
        "Kenward 1987",
        "3ab55c0444c4a7c2a415aa2d7f92d47f451e4caeb0783b28566802444a719b2e",
    ),
)
CATALOGUE = {dataset.name: dataset for dataset in _DATASETS}
