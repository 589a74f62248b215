"""Every comparison that the cross-check makes."""

from . import curves, noses, paths, rates, roots, series

ROUTES = {
    route.__name__: route
    for route in (
        noses.nose_by_short_steps,
        noses.plants_that_share_a_bus,
        noses.limit_barely_touched,
        noses.limit_that_lifts_the_voltage,
        noses.two_folds_close_together,
        noses.margin_by_its_proof,
        noses.same_grid_written_otherwise,
        series.formula_spelt_otherwise,
        series.float_for_its_fraction,
        series.no_series_where_there_is_none,
        series.one_series_by_newton,
        series.value_by_newton_on_the_way,
        series.value_by_its_closed_form,
        series.branch_points_by_growth,
        series.branch_points_by_the_discriminant,
        series.proof_by_more_digits,
        roots.readings_by_a_linear_solve,
        roots.default_poles_by_a_linear_solve,
        roots.rounded_terms_by_the_exact_ones,
        roots.voltage_poles_by_their_feeders,
        roots.sheet_of_an_estimate,
        roots.threads_by_one_thread,
        roots.numpy_by_mpmath,
        series.long_series_by_the_schoolbook,
        series.special_function_by_its_values,
        rates.rate_of_a_grid,
        rates.rate_of_an_algebraic_series,
        rates.forecast_by_the_order_reached,
        rates.study_by_single_orders,
        paths.path_beside_a_nose_by_its_closed_form,
        paths.end_by_short_steps,
        paths.path_reversed_and_mirrored,
        paths.path_deformed,
        paths.loop_round_the_nose,
        curves.fold_in_a_parameter,
        curves.locus_by_its_members,
    )
}
