"""Which column is tested, and on which scale."""

import gzip
import json
from decimal import Decimal

import pytest
from cli_support import failure, report, succeed


def table(header, value="0.01"):
    names = header.split()
    return "\n".join(["\t".join(names), *["\t".join([value] * len(names))] * 3, ""]).encode()


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("CHR SNP BP A1 F_A F_U A2 CHISQ P OR", "P"),
        ("CHR SNP UNADJ GC BONF HOLM SIDAK_SS FDR_BH", "UNADJ"),
        ("CHR BP SNP A1 A2 N P P(R) OR OR(R) Q I", "P"),
        ("CHR POS MarkerID BETA SE Tstat var p.value p.value.NA Is.SPA p.value_c", "p.value"),
        ("Region Group max_MAF Pvalue Pvalue_Burden Pvalue_SKAT BETA_Burden", "Pvalue"),
        ("SNP P_LINREG CHISQ_BOLT_LMM_INF P_BOLT_LMM_INF P_BOLT_LMM", "P_BOLT_LMM"),
        ("SNP P_LINREG BETA P_BOLT_LMM_INF", "P_BOLT_LMM_INF"),
        ("chr rs ps af beta se logl_H1 l_remle p_wald", "p_wald"),
        ("MarkerName Effect StdErr P-value Direction HetISq HetPVal", "P-value"),
        ("GENE CHR NSNPS NPARAM N ZSTAT P", "P"),
        ("GENE NPARAM ZSTAT P_MULTI P_SNPWISE_MEAN P_SNPWISE_TOP1", "P_MULTI"),
        ("GENE NPARAM P_JOINT P_SNPWISE_MEAN P_SNPWISE_TOP1", "P_JOINT"),
        ("baseMean log2FoldChange lfcSE stat padj pvalue", "pvalue"),
        ("logFC logCPM F PValue FDR", "PValue"),
        ("logFC AveExpr t adj.P.Val P.Value B", "P.Value"),
        ("p_val avg_log2FC pct.1 pct.2 p_val_adj cluster gene", "p_val"),
        ("names scores logfoldchanges pvals_adj pvals pct_nz_group", "pvals"),
        ("test_id status value_1 log2(fold_change) p_value q_value significant", "p_value"),
        ("SNP gene beta t-stat p-value FDR", "p-value"),
        ("phenotype_id variant_id af pval_nominal slope slope_se", "pval_nominal"),
        ("pval_true_df pval_nominal pval_perm pval_beta qval pval_nominal_threshold", "pval_beta"),
        ("id P_HWE P_het P_assoc", "P_assoc"),
        ("id p_corrected p_uncorrected", "p_uncorrected"),
        ("term Estimate Pr(>|t|)", "Pr(>|t|)"),
        ("id LOG10P P", "P"),
    ],
)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_column_by_name(header, column, case):
    result = report("-", stdin=table(case(header)))
    assert (result["column"], result["scale"]) == (case(column), "p")


@pytest.mark.parametrize(
    ("header", "value", "scale"),
    [
        ("ID LOG10P", "3", "neg_log10"),
        ("ID LOG10_P", "3", "neg_log10"),
        ("ID NEG_LOG10_P", "3", "neg_log10"),
        ("ID neg_log_10_p_value", "3", "neg_log10"),
        ("ID -log10(p)", "3", "neg_log10"),
        ("ID mlogp", "3", "neg_log10"),
        ("ID PVALUE_MLOG", "3", "neg_log10"),
        ("ID log10p", "-3", "log10"),
        ("logHetP log(P)", "-3", "log10"),
        ("ID ln_p", "-6.907755278982137", "log"),
    ],
)
def test_logarithms(header, value, scale):
    result = report("-", stdin=table(header, value))
    assert (result["column"], result["scale"]) == (header.split()[1], scale)
    assert result["threshold_log10"] == pytest.approx(-3)


def test_sign_is_found_however_late_it_shows():
    text = b"id\tlog10p\n" + b"a_long_name_for_a_variant\tNA\n" * 100_000 + b"b\t-9\n"
    assert report("-", stdin=text)["scale"] == "log10"


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("rs ps p_wald p_lrt p_score", "several p-value columns: p_wald, p_lrt, p_score;"),
        ("id pval_g pval_i pval_gi", "several p-value columns: pval_g, pval_i, pval_gi;"),
        ("id P P", "2 (P), 3 (P)"),
        ("gene padj", "already adjusted values (padj)"),
        ("gene p_val_adj FDR q_value", "(p_val_adj, FDR, q_value)"),
        ("p.adjust", "already adjusted"),
        ("gene p_BH", "already adjusted"),
        ("gene HetPVal", "no column named as p-values"),
        ("gene score", "from gene, score"),
        ("gene log2p", "not supported"),
    ],
)
def test_no_guess(header, expected):
    assert expected in failure("test", "-", stdin=table(header))


def test_a_name_is_not_enough_for_a_column_of_text():
    assert report("-", stdin=b"P\tp_wald\nA\t0.1\nC\t0.2\n")["column"] == "p_wald"


def test_a_bad_column_is_not_passed_over_for_a_lesser_one():
    text = b"id\tP\tP_score\na\t<0.001\t0.1\nb\t<0.001\t0.2\n"
    assert "line 2: '<0.001'" in failure("test", "-", stdin=text)


def test_column_option():
    text = b"a\tScore \tpadj\nr1\t1\t0.01\t0.5\n"  # with R's row names
    assert report("-", "-c", "score", stdin=text)["threshold"] == 0.01
    assert report("-", "-c", "3", stdin=text)["threshold"] == 0.01
    assert "already adjusted" in report("-", "-c", "padj", stdin=text)["warnings"][0]
    for wrong in ("0", "5", "q"):
        assert "matches no column" in failure("test", "-", "-c", wrong, stdin=text)


def test_without_a_header():
    assert report("-", stdin=b"a 0.01\nb 0.5\n")["column"] == 2
    text = b"a 7 0.3 0.01\nb 9 0.4 0.5\n"
    assert "between 0 and 1 are in 3, 4" in failure("test", "-", stdin=text)
    assert report("-", "-c", "4", stdin=text)["n_tests"] == 2


AMBIGUOUS = ("gemma_lmm.assoc.txt", "qtltools_permutation.txt")


def test_real_files(tables):
    for entry in json.loads((tables / "manifest.json").read_text()):
        arguments = [tables / entry["file"], "--method", "bh"]
        if entry["file"] in AMBIGUOUS:
            assert "--column" in failure("test", *arguments)
            arguments += ["--column", entry["p_column"]]
        result = report(*arguments)
        found = [result[key] for key in ("column", "scale", "n_rows", "n_missing", "n_rejected")]
        keys = ("p_column", "scale", "rows", "missing", "bh_rejections_005")
        assert found == [entry[key] for key in keys], entry["file"]

        original = arguments[0].read_bytes()
        original = gzip.decompress(original) if entry["file"].endswith(".gz") else original
        lines = succeed("adjust", *arguments).out.splitlines()
        assert all(map(bytes.startswith, lines, original.splitlines()))
        assert len(lines) == len(original.splitlines())
        assert sum(line.endswith(b"TRUE") for line in lines) == entry["bh_rejections_005"]
        if "subset" in entry:
            assert "--where TEST=ADD" in result["warnings"][0]
            subset = report(*arguments, "--where", "TEST=ADD")
            assert subset["n_rejected"] == entry["subset"]["bh_rejections_005"]
            assert subset["warnings"] == []


def test_plinks_two_scales_agree(tables):
    plain, logs = (
        [line.split(b"\t")[-2].decode() for line in succeed("adjust", path).out.splitlines()[1:]]
        for path in (tables / "plink2_underflow.glm.linear", tables / "plink2_log10.glm.linear")
    )
    for p, log in zip(plain, logs, strict=True):
        if p != "NA":
            assert float(-Decimal(p).log10()) == pytest.approx(float(log), rel=1e-5, abs=1e-5)
